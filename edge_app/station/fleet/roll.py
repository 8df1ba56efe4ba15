"""What a collector knows of its stations: each one's last health, and a week of its drift."""

from __future__ import annotations

import contextlib
import json
import time
from collections import defaultdict
from datetime import datetime, timezone
from typing import Any

from edge_app.record import timestamp
from edge_app.results.store.database import Store

TREND_STEP_S = 600
TREND_KEPT_S = 7 * 86_400


def note_health(store: Store, device: str, health: dict[str, Any]) -> None:
    store.keep_heard(f"health/{device}", "", json.dumps(health).encode())
    if "drift" in health:
        step = f"{int(time.time() // TREND_STEP_S):012}"
        store.keep_heard(f"trend/{device}", step, json.dumps(health["drift"]).encode())


def note_status(store: Store, device: str, status: bytes) -> None:
    store.keep_heard(f"status/{device}", "", status[:20])


def is_online(store: Store, device: str) -> bool:
    return any(each[:2] == (f"status/{device}", b"online") for each in store.heard("status/*"))


def roll_call(store: Store) -> list[dict[str, Any]]:
    """Each station's status, problems and trends, for the screen. Bad messages are skipped."""
    store.forget_heard("trend/*", TREND_KEPT_S)
    stations: dict[str, dict[str, Any]] = defaultdict(
        lambda: {"status": "unknown", "heard_at": None, "about": "", "problems": [], "trends": {}}
    )
    heard = (each for kind in ("status", "health", "trend") for each in store.heard(f"{kind}/*"))
    for topic, payload, at in heard:
        kind, _, device = topic.partition("/")
        with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
            _add(stations[device], kind, payload, at)
    return [{"device": device} | stations[device] for device in sorted(stations)]


def _add(station: dict[str, Any], kind: str, payload: bytes, at: float) -> None:
    heard_at = timestamp(datetime.fromtimestamp(at, timezone.utc))
    if kind == "status":
        station["status"] = payload.decode()
    elif kind == "health":
        health = json.loads(payload)
        station["heard_at"] = heard_at
        station["problems"] = list(map(str, health["problems"]))
        rules = f", rules {health['rules']['name']}" if "rules" in health else ""
        station["about"] = f"elscan {health['version']}, model {health['model']}{rules}"
    else:
        station.setdefault("trends_since", heard_at)
        for name, figures in json.loads(payload).items():
            if figures["now"] is not None:
                trend = station["trends"].setdefault(name, {"values": []})
                trend["baseline"] = figures["baseline"] and float(figures["baseline"])
                trend["values"].append(float(figures["now"]))
