"""Time and memory of counting and numbering alone, on exact grids of a plant and of a larger one.

python -m benchmarks.survey_layout [--tables N]
"""

from __future__ import annotations

import argparse
import json
import tempfile
import time
import tracemalloc
from pathlib import Path

from edge_app.survey.plant.plan import Plan
from tests.support.racks import associated, shots_of
from tests.support.simulation.rack_flight import RackFlight

GROWTH = 4


def measure(tables: int, plan: Path) -> None:
    flight = RackFlight(tables=tables, long=25, is_video=False, step=1.5, decimals=4)
    plan.write_text(json.dumps(flight.plan()))
    shots, plane = shots_of(flight, faces=len(flight.modules()) * 10)

    def labelled() -> int:
        layout = associated(shots).lay_out(plane, Plan(plan))
        return sum(bool(layout.address(entry)) for entry in layout.modules)

    started = time.process_time()
    count = labelled()
    seconds = time.process_time() - started
    tracemalloc.start()
    labelled()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"{len(flight.modules())} modules, {count} labelled: {seconds:.1f} CPU s, {peak_mb:.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tables", type=int, default=20, help="of 50 modules, in the smaller plant"
    )
    tables = parser.parse_args().tables
    with tempfile.TemporaryDirectory() as scratch:
        for count in (tables, GROWTH * tables):
            measure(count, Path(scratch) / "plan.geojson")


if __name__ == "__main__":
    main()
