"""Many stations feed a collector through kills: `python -m benchmarks.collector [--records N]`.

The stations are simulated: each has a real store, outbox and answerer, and no camera or model.
Records hold 60 cells.
"""

from __future__ import annotations

import argparse
import json
import logging
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from edge_app.config.mqtt import MqttConfig
from edge_app.record import new_id
from edge_app.results.store.database import Store
from edge_app.station.answers import Answerer
from edge_app.station.health import HOURS_COUNTED
from edge_app.station.mqtt.connection import Connection
from edge_app.station.outbox import Outbox
from tests.support.mosquitto import Mosquitto
from tests.support.records import made_record

HEALTH_EVERY_S = 5


def fill(store: Store, device: str, count: int) -> set[str]:
    pattern = replace(made_record(cells=60), device=device)
    with store.transaction():
        records = (replace(pattern, id=new_id(), serial=f"{device}-{n}") for n in range(count))
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        return {store.add(replace(record, inspected_at=stamp)).id for record in records}


def start_station(stack: ExitStack, store: Store, mqtt: MqttConfig, device: str) -> Connection:
    connection = Connection(mqtt, device)
    for part in (Outbox(store, connection, mqtt), Answerer(store, connection, mqtt, device)):
        (thread := threading.Thread(target=part.run, daemon=True)).start()
        stack.callback(thread.join, 5)
        stack.callback(part.stop)
    return stack.enter_context(connection)


def start_collector(stack: ExitStack, folder: Path, url: str) -> subprocess.Popen:
    command = [sys.executable, "-m", "edge_app", "serve", folder, "--collect", url, "--port", "0"]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    process.stdout.readline()
    return process


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=50)
    parser.add_argument("--records", type=int, default=100_000)
    arguments = parser.parse_args()
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        mqtt, each = MqttConfig(url=broker.url), arguments.records // arguments.stations
        devices = [f"line-{number}" for number in range(arguments.stations)]
        stores = {name: stack.enter_context(Store(folder / name, "station")) for name in devices}
        made = set().union(*(fill(stores[name], name, each) for name in devices))
        process = start_collector(stack, folder / "all", broker.url)
        collected = stack.enter_context(Store(folder / "all"))
        time.sleep(1)
        started = told_at = time.monotonic()
        links = {name: start_station(stack, stores[name], mqtt, name) for name in devices}
        kills = [(0.1, "collector"), (0.25, "broker"), (0.5, "collector"), (0.7, "broker")]
        while (count := collected.count_inspected()) < len(made):
            assert time.monotonic() - started < 120 + len(made) / 20, f"stuck at {count}"
            if kills and count >= kills[0][0] * len(made):
                if kills.pop(0)[1] == "broker":
                    broker.kill()
                    broker.start()
                else:
                    process.kill()
                    process.wait()
                    process = start_collector(stack, folder / "all", broker.url)
            if time.monotonic() - told_at > HEALTH_EVERY_S:
                told_at = time.monotonic()
                for name, link in links.items():
                    health = {"sent_by_hour": stores[name].sent_by_hour(HOURS_COUNTED)}
                    link.publish(mqtt.topic(name, "health"), json.dumps(health))
            time.sleep(0.2)
        took_s = time.monotonic() - started
        ids = [one for (one,) in collected.index.query("SELECT id FROM records")]
        print(
            f"{len(made):,} records in {took_s:.0f} s, {len(made) / took_s:.0f} a second, through "
            f"{4 - len(kills)} kills: {len(made - set(ids))} lost, "
            f"{len(ids) - len(set(ids))} doubled"
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
