"""A station's health in Prometheus's format."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric

from edge_app.record import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
COUNT_OF_OUTCOME = {"pass": "passed", "fail": "failed", "review": "review", "retake": "retake"}


def metrics_text(health: Mapping[str, Any]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Collector(health))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _Collector:
    def __init__(self, health: Mapping[str, Any]) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        health = self._health
        yield GaugeMetricFamily("elscan_problems", "How many hold now.", len(health["problems"]))
        if "counts" not in health:  # A store that is served has no camera and no model.
            return
        counts, timings = health["counts"], health["analysis_ms"] or {}
        queues, free_bytes = health["queue"], health["free_disk_mb"] * 1e6
        about = {key: health[key] for key in ("device", "version", "model", "backend")}
        yield InfoMetricFamily("elscan", "What runs on this station.", about)

        statuses = {status: counts[status] for status in get_args(Status)}
        outcomes = {outcome: counts[key] for outcome, key in COUNT_OF_OUTCOME.items()}
        seconds = {name: value_ms / 1000 for name, value_ms in timings.items()}
        for kind, name, meaning, label, values in (
            (CounterMetricFamily, "frames", "Frames stored.", "status", statuses),
            (CounterMetricFamily, "outcomes", "Frames before overrulings.", "outcome", outcomes),
            (GaugeMetricFamily, "queue", "Frames and messages that wait.", "queue", queues),
            (GaugeMetricFamily, "analysis_seconds", "Of the last frames.", "statistic", seconds),
            (GaugeMetricFamily, "state", "The gravest problem.", "state", {health["state"]: 1}),
        ):
            family = kind(f"elscan_{name}", meaning, labels=[label])
            for key, value in values.items():
                family.add_metric([key], value)
            yield family

        for when, meaning in (("now", "Of the last frames."), ("baseline", "Of the first frames.")):
            family = GaugeMetricFamily(f"elscan_drift_{when}", meaning, labels=["measure"])
            for measure, figures in health.get("drift", {}).items():
                if figures[when] is not None:
                    family.add_metric([measure], figures[when])
            yield family

        broker = health["broker"]
        for kind, name, meaning, value in (
            (CounterMetricFamily, "dropped_frames", "Lost or displaced.", counts["dropped"]),
            (CounterMetricFamily, "sent_messages", "Accepted by the broker.", counts["sent"]),
            (CounterMetricFamily, "refused_commands", "Over MQTT.", counts["commands_refused"]),
            (GaugeMetricFamily, "broker_connected", "1 or 0.", broker and broker["connected"]),
            (GaugeMetricFamily, "free_disk_bytes", "Under the store.", free_bytes),
            (GaugeMetricFamily, "temperature_celsius", "The hottest.", health["temperature_c"]),
            (GaugeMetricFamily, "uptime_seconds", "Since the start.", health["uptime_s"]),
        ):
            if value is not None:
                yield kind(f"elscan_{name}", meaning, value)
