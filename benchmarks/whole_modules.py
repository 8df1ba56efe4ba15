"""Scores a bundle on whole modules of today's cells, through the device's code.

python -m benchmarks.whole_modules DATA [--model DIR] [--part val] [--profile fast]

DATA holds field/, load-test/ and factory/. Grids are the stored ones, so the finder plays no
part. Factory cells come in strips of four, so they are set into composed modules.
"""

from __future__ import annotations

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.frame import Frame
from edge_app.pipeline.geometry.grid import Grid, boxes_to_corners
from edge_app.pipeline.inspector import Inspector
from trainer.data.factory import load_factory
from trainer.data.field import field_modules
from trainer.data.load_test import load_test_modules
from trainer.data.modules import read_grey

COMPOSED_ROWS, COMPOSED_COLS, BORDER_PX = 4, 12, 60

Shown = tuple[str, np.ndarray, Grid, list[str]]
"""A source's name, a frame, its module's grid, and what was seen in each cell."""


def labelled_modules(data: Path, part: str) -> Iterator[Shown]:
    for source, load in (("field", field_modules), ("load-test", load_test_modules)):
        for module in load(data / source):
            if module.part == part:
                yield source, read_grey(module.path), module.grid, module.seen
    yield from _composed(data / "factory", part)


def _composed(folder: Path, part: str) -> Iterator[Shown]:
    """Cells of many modules, each brought to one brightness. Spare places hold a repeat."""
    cells = load_factory(folder).part(part)
    order = np.random.default_rng(0).permutation(len(cells))
    height, width = cells[0].pixels.shape
    across, down = (
        BORDER_PX + side * (np.arange(count)[:, None] + np.array([0, 1]))
        for side, count in ((width, COMPOSED_COLS), (height, COMPOSED_ROWS))
    )
    grid, count = Grid(np.float32(boxes_to_corners(across, down))), COMPOSED_ROWS * COMPOSED_COLS
    for at in range(0, len(cells), count):
        chosen = [cells[i] for i in order.take(range(at, at + count), mode="wrap")]
        tiles = np.array([c.pixels * (140 / np.percentile(c.pixels, 70)) for c in chosen])
        rows = [np.hstack(row) for row in np.split(tiles.clip(0, 255), COMPOSED_ROWS)]
        seen = [c.kind if at + i < len(cells) else "repeat" for i, c in enumerate(chosen)]
        yield "factory", np.pad(np.vstack(rows), BORDER_PX).astype(np.uint8), grid, seen


def open_inspector(model: Path | None, profile: str = "default") -> Inspector:
    settings = {"path": model, "profile": profile, "backend": "cpu"}
    return Inspector.open(with_overrides(Config(), {"model": settings}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--part", choices=("val", "test"), default="test")
    parser.add_argument("--profile", choices=("default", "fast"), default="default")
    arguments = parser.parse_args()
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    with open_inspector(arguments.model, arguments.profile) as inspector:
        for source, pixels, grid, seen in labelled_modules(arguments.data, arguments.part):
            record = inspector.inspect(Frame(pixels, 255), [grid]).record
            if not record.modules:
                raise SystemExit(f"A {source} frame was not judged: {record.reason}")
            for cell, label in zip(record.modules[0].cells, seen, strict=True):
                states = [s for s in ("defective", "review", "obscured") if getattr(cell, s)]
                kinds = cell.defects.kinds if cell.defects and cell.defective else ()
                counts[source, label].update(["cells", *states, *(f"as {kind}" for kind in kinds)])
    for (source, label), own in sorted(counts.items()):
        if label != "repeat":
            print(f"{source}, {label}: " + ", ".join(f"{n} {name}" for name, n in own.items()))


if __name__ == "__main__":
    main()
