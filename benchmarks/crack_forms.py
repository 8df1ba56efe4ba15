"""How often a crack's form is right, and how far off its length is.

    python -m benchmarks.crack_forms DATA [--model DIR] [--sheet FILE.png]

Cracks of known form and length are drawn on the sound cells of real modules, and judged through
the device's code. Real cracks are scored by trainer/labels/crack-forms.csv, whose cells --sheet
draws, and their lengths by the traces in field-cells.csv.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from benchmarks.whole_modules import open_inspector
from edge_app.frame import Frame
from edge_app.pipeline.geometry.grid import Grid, boxes_to_corners
from edge_app.pipeline.grading.crack_forms import busbars_run_across
from edge_app.pipeline.inspector import Inspector
from edge_app.record import REPORTED_FORMS
from edge_app.results.changes.view import tiled
from trainer.data.field import field_modules
from trainer.data.load_test import load_test_modules
from trainer.data.modules import LabelledModule, label_rows, read_grey, upright_cells
from trainer.drawing.cracks import draw_lines
from trainer.drawing.strokes import wander

Found = tuple[tuple[str, ...], float]
"""Forms, and the length as a share of the cell's longer side."""
DRAWN_FORMS = (*REPORTED_FORMS, "branched", "star")
"""The last two are never reported, but can be mistaken for a form that is."""
DRAWN_EVERY = 4
HALF_CELL = (0.5, 1)


def judged(inspector: Inspector, pixels: np.ndarray, grid: Grid) -> list[Found | None]:
    record = inspector.inspect(Frame(pixels, 255), [grid]).record
    drawn = (cell.defects for module in record.modules for cell in module.cells)
    return [
        (each.crack_forms, each.crack_length_share) if each and each.crack_length_share else None
        for each in drawn
    ]


def paths_of(form: str, shape: tuple[int, ...], across: bool, rng: np.random.Generator) -> list:
    size, start = shape[0], rng.uniform(0.3, 0.7, 2) * shape[::-1]
    if form == "star":
        rays = np.pi / 4 + np.pi / 2 * np.arange(4) + rng.normal(0, 0.15, 4)
        return [wander(start, ray, size * rng.uniform(0.1, 0.25), rng, 0.1) for ray in rays]
    off_deg = {"along": 0, "across": 90}.get(form, rng.choice([45, 135])) + rng.normal(0, 5)
    angle, length = np.radians(off_deg + 90 * (not across)), size * rng.uniform(0.3, 0.7)
    stem = wander(start, angle, length, rng, 0.06)
    stem += start - stem[len(stem) // 2]
    forks = stem[rng.integers(len(stem) // 4, 3 * len(stem) // 4, rng.integers(1, 3))]
    branches = [wander(fork, angle + rng.uniform(0.8, 1.6), length / 2, rng, 0.1) for fork in forks]
    return [stem, *branches * (form == "branched")]


def drawn_cracks(
    inspector: Inspector, modules: list[LabelledModule]
) -> Iterator[tuple[Found, Found]]:
    rng = np.random.default_rng(0)
    for module in modules:
        cells = np.array(upright_cells(read_grey(module.path), module.grid), np.float32)
        (_, height, width), truth = cells.shape, {}
        across = busbars_run_across(np.array([cv2.resize(cell, (224, 224)) for cell in cells]))
        for index in range(0, len(cells), DRAWN_EVERY):
            if module.seen[index] == "sound":
                paths = paths_of(form := str(rng.choice(DRAWN_FORMS)), (height, width), across, rng)
                draw_lines(cells[index], np.zeros((height, width), np.uint8), paths, 0.012, 1, rng)
                seen = [p[((p >= 0) & (p < (width, height))).all(axis=1)] for p in paths]
                truth[index] = (form,), sum(map(_length, seen)) / height
        rows, cols = module.grid.rows, module.grid.cols
        edges = [(np.arange(n)[:, None] + (0, 1)) * px for n, px in ((cols, width), (rows, height))]
        picture = tiled(cells.reshape(rows, cols, height, width)).astype(np.uint8)
        found = judged(inspector, picture, Grid(boxes_to_corners(*edges)))
        yield from (
            (truth[index], own) for index, own in enumerate(found) if own and index in truth
        )


def real_cracks(
    inspector: Inspector, modules: list[LabelledModule]
) -> Iterator[tuple[Found, Found]]:
    forms = {(r["file"], r["row"], r["col"]): r["forms"] for r in label_rows("crack-forms.csv")}
    traces = {(r["file"], r["row"], r["col"]): r["traces"] for r in label_rows("field-cells.csv")}
    for module in (m for m in modules if any(_name(m) == key[0] for key in forms)):
        for index, own in enumerate(judged(inspector, read_grey(module.path), module.grid)):
            place = tuple(str(n + 1) for n in divmod(index, module.grid.cols))
            if own and (_name(module), *place) in forms:
                lines = traces.get((_name(module), *place), "").split(";")
                length = sum(
                    _length(np.array(one.split(), float).reshape(-1, 2) * HALF_CELL)
                    for one in lines
                )
                yield (tuple(forms[(_name(module), *place)].split()), length / 100), own


def draw_sheet(modules: list[LabelledModule], path: Path) -> None:
    tiles = []
    for module in modules:
        cells = upright_cells(read_grey(module.path), module.grid)
        typical = np.median(cells, axis=0) + 1
        for index in (
            n for n, seen in enumerate(module.seen) if seen in ("crack", "spanning", "star")
        ):
            ratio = cells[index] / typical
            tile = np.clip(160 + 500 * (ratio / np.median(ratio) - 1), 0, 255).astype(np.uint8)
            tile = np.pad(0.75 * tile + 0.25 * cells[index], ((16, 0), (0, 228 - tile.shape[1])))
            tiles.append(cv2.putText(tile.astype(np.uint8), str(len(tiles)), (2, 13), 0, 0.5, 255))
            print(
                len(tiles) - 1, _name(module), *np.add(divmod(index, module.grid.cols), 1), sep=","
            )
    tiles += [0 * tiles[0]] * (-len(tiles) % 8)
    cv2.imwrite(str(path), tiled(np.reshape(tiles, (-1, 8, *tiles[0].shape))))


def report(name: str, pairs: list[tuple[Found, Found]]) -> None:
    said = Counter(form for _, (forms, _) in pairs for form in forms)
    right = Counter(form for (true, _), (forms, _) in pairs for form in forms if form in true)
    there = Counter(form for (true, _), _ in pairs for form in true)
    print(
        f"{name}, {len(pairs)} cells with a crack found. Right, of those said and of those there:"
    )
    for form in REPORTED_FORMS:
        print(f"  {form}: {right[form]} of {said[form]}, of {there[form]}")
    if ratios := [found / true for (_, true), (_, found) in pairs if true]:
        low, middle, high = np.percentile(ratios, (10, 50, 90))
        print(
            f"  length over the true one: {middle:.2f} ({low:.2f} to {high:.2f}), of {len(ratios)}"
        )


def _length(points: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def _name(module: LabelledModule) -> str:
    return f"{module.path.parent.name}/{module.path.name}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--sheet", type=Path)
    given = parser.parse_args()
    modules = [*field_modules(given.data / "field"), *load_test_modules(given.data / "load-test")]
    modules = [module for module in modules if module.part == "test"]
    if given.sheet:
        return draw_sheet(modules, given.sheet)
    with open_inspector(given.model) as inspector:
        report("Drawn", list(drawn_cracks(inspector, modules)))
        report("Real", list(real_cracks(inspector, modules)))


if __name__ == "__main__":
    main()
