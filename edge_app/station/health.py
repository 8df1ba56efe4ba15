"""What a station says of itself, on its `health` topic and its page."""

from __future__ import annotations

import contextlib
import statistics
import time
from collections.abc import Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from edge_app.frame import utc_now
from edge_app.record import timestamp
from edge_app.results.store.database import Store
from edge_app.station.mqtt.connection import Connection
from edge_app.station.outbox import Outbox
from edge_app.station.pipeline import Pipeline

SCHEMA = 1
HOURS_COUNTED = 24
MIN_PACKET_FOR_COLLECTOR_BYTES = 8192
DROPPING_FOR_S = 60.0
THERMAL_ZONES = Path("/sys/class/thermal")


class Health:
    def __init__(
        self,
        device: str,
        pipeline: Pipeline,
        store: Store,
        connection: Connection | None,
        outbox: Outbox | None,
    ) -> None:
        self._device, self._pipeline, self._store = device, pipeline, store
        self._connection, self._outbox = connection, outbox
        self._version = metadata.version("elscan")
        self._started_at = time.monotonic()
        self._dropped, self._dropped_at = 0, 0.0
        self.commands_refused = 0

    def problems(self) -> dict[str, str]:
        """A sentence for each state that holds, the gravest first."""
        pipeline, connection = self._pipeline, self._connection
        if pipeline.dropped != self._dropped:
            self._dropped, self._dropped_at = pipeline.dropped, time.monotonic()
        dropping = self._dropped and time.monotonic() - self._dropped_at < DROPPING_FOR_S
        refusal = self._store.last_refusal()
        deferral = self._outbox and self._outbox.deferral
        found = {
            "stuck": pipeline.stuck,
            "disk_full": pipeline.retention.problem,
            "source_down": pipeline.source.problem,
            "store_damaged": self._store.damage,
            "shared_id": connection and connection.shared_id,
            "broker_down": connection and not connection.shared_id and connection.problem,
            "broker_busy": deferral and f"Records wait and are tried again: {deferral}.",
            "set_aside": refusal and f"Records are set aside; see `elscan outbox`. {refusal}.",
            "dropping": dropping and "Some frames are dropped: they come too fast, or incomplete.",
            "drift": pipeline.drift.alarm(),
        }
        return {state: text for state, text in found.items() if isinstance(text, str)}

    def report(self) -> dict[str, Any]:
        pipeline, connection = self._pipeline, self._connection
        problems = self.problems()
        waiting, set_aside = self._store.outbox_counts()
        return {
            "schema": SCHEMA,
            "device": self._device,
            "time": timestamp(utc_now()),
            "version": self._version,
            "uptime_s": round(time.monotonic() - self._started_at),
            "state": next(iter(problems), "ok"),
            "problems": list(problems.values()),
            "counts": {
                "frames": sum(pipeline.counts.values()),
                **pipeline.counts,
                "passed": pipeline.outcomes["pass"],
                "failed": pipeline.outcomes["fail"],
                "review": pipeline.outcomes["review"],
                "retake": pipeline.outcomes["retake"],
                "dropped": pipeline.dropped,
                "sent": self._outbox.sent if self._outbox else 0,
                "commands_refused": self.commands_refused,
            },
            "analysis_ms": _median_and_max(pipeline.analysis_ms.copy()),
            "queue": {"frames": pipeline.queued, "unsent": waiting, "set_aside": set_aside},
            "broker": connection
            and {"connected": connection.connected, "mqtt": connection.protocol},
            "free_disk_mb": round(self._store.free_mb()),
            "temperature_c": temperature_c(),
            "backend": pipeline.inspector.model.backend,
            "backend_note": pipeline.inspector.backend_note,
            "model": pipeline.inspector.model.name,
            "model_sha256": pipeline.inspector.model.sha256,
            "rules": asdict(pipeline.setup.grading.info()),
            "drift": pipeline.drift.figures(),
        }

    def for_broker(self) -> dict[str, Any]:
        """With what a collector needs to regrade a module, and to notice what it has missed."""
        report = self.report()
        if self._connection and self._connection.max_packet_bytes >= MIN_PACKET_FOR_COLLECTOR_BYTES:
            report["judged_by"] = self._pipeline.setup.model_dump(mode="json")
            report["sent_by_hour"] = self._store.sent_by_hour(HOURS_COUNTED)
        return report


def _median_and_max(values: Sequence[float]) -> dict[str, int] | None:
    return (
        {"median": round(statistics.median(values)), "max": round(max(values))} if values else None
    )


def temperature_c(zones: Path = THERMAL_ZONES) -> float | None:
    """The hottest thermal zone. A Jetson Nano's PMIC zone always reads 100, and is left out."""
    readings = []
    for zone in zones.glob("thermal_zone*"):
        # A zone that is powered down fails to read.
        with contextlib.suppress(OSError, ValueError, TypeError):
            if "PMIC" not in (zone / "type").read_text():
                readings.append(int((zone / "temp").read_text()) / 1000)
    return round(max(readings), 1) if readings else None
