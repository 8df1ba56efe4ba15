"""How many pictures of each folder are rejected as not EL, as they are and saved as grey.

Usage: python -m benchmarks.not_el [--single-cell] [--elpv] FOLDER...
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from edge_app.demo.simulation.elpv import load_cells
from edge_app.errors import ImageError
from edge_app.frame import Frame
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.not_el import not_el_reason
from edge_app.sources.capture.files import find_images
from edge_app.sources.decoding.decode import frame_from_array
from edge_app.sources.decoding.read_ahead import read_ahead
from edge_app.sources.sensor import as_sensor_frame


def report(name: str, frames: Iterable[Frame], single_cell: bool) -> None:
    counts: Counter[str] = Counter()
    rejected, kept = [], []
    for frame in map(Corrections().apply, frames):
        grey = as_sensor_frame(frame, colours=None)
        # A grid only ever saves a picture, so it is looked for only where one is needed.
        by_look = not_el_reason(grey, [], single_cell)
        if by_look and not single_cell:
            by_look = not_el_reason(grey, find_modules(frame.pixels, None))
        in_colour = as_sensor_frame(frame).colours is not None
        counts["pictures"] += 1
        counts["rejected"] += bool(by_look or (in_colour and not_el_reason(frame, [], True)))
        counts["rejected as grey"] += bool(by_look)
        (rejected if by_look else kept).append(Path(frame.source).name)
    fewer = min(rejected, kept, key=len)[:12]
    print(
        f"{name}: {dict(counts)}; {'rejected' if len(rejected) <= len(kept) else 'kept'}: {fewer}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--single-cell", action="store_true")
    parser.add_argument("--elpv", action="store_true", help="also ELPV's cells")
    options = parser.parse_args()
    for folder in options.folders:
        frames = (f for _, f in read_ahead(find_images([folder])) if not isinstance(f, ImageError))
        report(str(folder), frames, options.single_cell)
    if options.elpv:
        cells = (frame_from_array(cell.pixels(), str(n)) for n, cell in enumerate(load_cells()))
        report("ELPV", cells, single_cell=True)


if __name__ == "__main__":
    main()
