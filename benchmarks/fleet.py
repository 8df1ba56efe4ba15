"""Stations in processes of their own take a pushed change and survive bad ones.

python -m benchmarks.fleet [STATIONS]
"""

from __future__ import annotations

import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tests.support.fleet import Fleet
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.station import station_process

WAIT_S = 900
# The good change shows in the records, whose `model.backend` goes from forest to cpu.
PUSHES = (
    ("a good change", "applied", {"model": {"backend": "cpu"}}),
    ("a path outside the device's folders", "refused", {"calibration": {"dark": "../dark.npz"}}),
    ("a backend that cannot start", "rolled_back", {"model": {"backend": "coral"}}),
)


def main(count: int) -> int:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        heard = stack.enter_context(Subscriber(broker))
        fleet = Fleet(folder, broker, count, remote={"trial_s": 2})
        stations = [stack.enter_context(station_process(fleet.own_file(d))) for d in fleet.devices]
        fleet.wait_for(status="online")
        as_expected = True
        for name, expected, sections in PUSHES:
            fleet.edit(**sections)
            outcomes = Counter(
                report["config"] for report in fleet.run("push", "--wait", WAIT_S)[1]
            )
            records = fleet.inspect_one_frame_each(heard)
            changed = sum(r["status"] == "ok" and r["model"]["backend"] == "cpu" for r in records)
            alive = sum(station.poll() is None for station in stations)
            print(f"{name}: {dict(outcomes)}; {alive} alive; {changed} judge with the good change")
            as_expected &= outcomes[expected] == alive == changed == count
    return 0 if as_expected else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 20))
