"""Fits the odds that two views show one module, and checks them on modules that it left out.

    python -m benchmarks.identity LOAD_TEST HALF_CUT_TO_FIT HALF_CUT_TO_CHECK

The load test gives real pairs of photographs. ELPV's modules, photographs of half-cut modules, and
drawn ones that are all but plain are seen through simulated cameras. It prints the constants for
edge_app/results/identity/odds.py, and then scores those that are in that file.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import minimize

from benchmarks.compare import as_jpeg, through_another_camera
from benchmarks.real_faces import real_faces
from edge_app.demo.damage import Damage, damaged
from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.demo.simulation.elpv import MODULE_SIZES, module_layout, module_split
from edge_app.demo.simulation.faces import Design, Face, draw_face
from edge_app.demo.simulation.scenes import photograph
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.geometry.grid import Grid
from edge_app.results.identity import odds
from edge_app.results.identity.grain import Grain
from edge_app.results.identity.light import BLACK
from edge_app.results.identity.likeness import Likeness, correlate_edges
from edge_app.results.identity.odds import Correlation, Cue
from trainer.drawing.looks import Look

WAFER_PX, CUT_PX = 120, 64
VIEWS, PAIRS, PLAIN_MODULES = 3, 1000, 12
FITTED_SERIALS = ("M404", "M408")
CUES = ("MARKS", "LEVELS", "EDGE")
SAME_DAMAGE = [Damage(row, col, 0.3) for row in range(1, 5) for col in range(1, 9, 2)]
STRIP = np.s_[CUT_PX // 4 : CUT_PX // 2]
"""About what a survey sees of a cell beside its neighbour."""

Seen = tuple[np.ndarray, float]
"""A view's (rows, cols, height, width) cells, and their longer side in the frame."""
Sample = tuple[bool, Correlation | None, Correlation | None, Correlation | None]
"""Whether two views are of one module, and their correlation by each of CUES."""


def seen_in(pixels: np.ndarray, grid: Grid) -> Seen:
    cells = cut_cells(pixels, grid, CUT_PX).reshape(grid.rows, grid.cols, CUT_PX, CUT_PX)
    return cells, max(grid.cell_size_px)


def photographed(folder: Path, is_fitted: bool) -> list[list[Seen]]:
    views = defaultdict(list)
    for number, path in enumerate(sorted(folder.glob("*.jpg"))):
        if (path.name[:4] in FITTED_SERIALS) == is_fitted:
            pixels = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
            if number % 3 == 0:
                pixels = np.ascontiguousarray(through_another_camera(pixels)[::-1, ::-1])
            views[path.name[:4]].append(seen_in(pixels, find_modules(pixels)[0]))
    return list(views.values())


def simulated(face: Face, rng: np.random.Generator, may_break: bool) -> Iterator[Seen]:
    for _ in range(VIEWS):
        camera = SimulatedCamera(
            wafer_px=np.exp(rng.uniform(np.log(32), np.log(WAFER_PX))),
            tilt_deg=rng.uniform(0, 25),
            tilt_axis_deg=rng.uniform(0, 180),
            rotation_deg=rng.uniform(-10, 10),
            margins=tuple(rng.uniform(0.5, 6, 4)),
            vignetting=rng.uniform(0.1, 0.4),
            blur_px=rng.uniform(0.3, 1.5),
            noise=rng.uniform(0.008, 0.04),
            glare=int(rng.random() < 0.2),
        )
        scene = photograph([[face]], WAFER_PX, camera, rng)
        pixels, corners = scene.pixels, scene.truth[0].cell_corners
        if may_break and rng.random() < 0.3:
            pixels = damaged(pixels, scene.truth[0], SAME_DAMAGE)
        slips_px = rng.normal(0, 0.4, (*corners.shape[:2], 1, 2)) + rng.normal(0, 0.4, 2)
        yield seen_in(as_jpeg(pixels, 85), Grid(corners + slips_px))


def samples(modules: list[list[Seen]], rng: np.random.Generator) -> Iterator[Sample]:
    """Half of them are two whole views. In the rest, the second is cut to a part."""
    grains = [[Grain.of(*view) for view in views] for views in modules]
    for number in range(PAIRS):
        one, other = rng.choice(len(modules), 2, replace=False)
        other = one if number % 2 else other
        first, second = rng.integers(len(modules[one])), rng.integers(len(modules[other]))
        (whole, _), (cells, cell_px) = modules[one][first], modules[other][second]
        if whole is cells or whole.shape != cells.shape:
            continue
        grain, axis = grains[other][second], rng.integers(2)
        if number % 4 < 2:
            grain = Grain.of(cells.take(range(rng.integers(1, cells.shape[axis])), axis), cell_px)
        likeness = Likeness.of(grains[one][first], grain)
        neighbour = modules[rng.integers(len(modules))][0][0]
        edge = _edge(whole, cells, neighbour, axis) if neighbour.shape == whole.shape else None
        yield one == other, likeness.marks, likeness.levels, edge


def _edge(own: np.ndarray, seen: np.ndarray, beside: np.ndarray, axis: int) -> Correlation | None:
    """One view's outer cells, against the strip of another's that shows beside a third module."""
    own, seen, beside = (
        cells if axis else cells.transpose(1, 0, 3, 2) for cells in (own, seen, beside)
    )
    mine, strip, theirs = (
        np.log(cells.mean(axis=(2, 3)) / np.percentile(cells, 75) + BLACK)
        for cells in (own, seen[:, :, STRIP], beside)
    )
    return correlate_edges(strip[0], mine[0], np.median([*mine, *theirs], axis=0))


def sampled(load_test: Path, half_cut: Path, is_fitted: bool) -> dict[str, list[Sample]]:
    rng = np.random.default_rng(int(is_fitted))
    elpv = [
        Design(module, *module_layout(module))
        for module, size in enumerate(MODULE_SIZES, 1)
        if size == 60 and (module_split(module) == "train") == is_fitted
    ]
    looks = [Look(mismatch=spread, slope=0) for spread in np.geomspace(1e-4, 0.02, PLAIN_MODULES)]
    faces = {
        "ELPV": [draw_face(design, WAFER_PX, rng) for design in elpv],
        "half-cut": list(real_faces(sorted(half_cut.glob("*.jpg")), WAFER_PX)),
        "plain": [draw_face(Design(wires=5, look=look), WAFER_PX, rng) for look in looks],
    }
    kinds = {"load test": photographed(load_test, is_fitted)}
    kinds |= {
        name: [list(simulated(face, rng, name == "ELPV")) for face in each]
        for name, each in faces.items()
    }
    return {name: list(samples(modules, rng)) for name, modules in kinds.items()}


def fitted(start: Cue, seen: list[tuple[bool, Correlation]]) -> Cue:
    is_same, *measured = np.array([(same, c.z, c.dof, c.strength) for same, c in seen]).T

    def surprise(logarithms: np.ndarray) -> float:
        stranger, same = Cue(*np.exp(logarithms)).densities(*measured)
        return -np.log(np.where(is_same, same, stranger)).mean()

    best = minimize(surprise, np.log(start), bounds=[(np.log(1e-4), None)] * len(start))
    return Cue(*(float(f"{value:.3g}") for value in np.exp(best.x)))


def report(name: str, seen: list[Sample]) -> None:
    """Odds above 3 should come to at most 5 % of strangers, and above 6 to 0.25 %."""
    same = np.array([sample[0] for sample in seen])
    marks, levels, edge = (
        np.array([getattr(odds, cue).log_odds(sample[at]) for sample in seen])
        for at, cue in enumerate(CUES, 1)
    )
    for cue, values in (("grain", marks + levels), ("edge", edge)):
        for who, own in (("one module", values[same]), ("strangers", values[~same])):
            shares = [(own < -6).mean(), (own < -3).mean(), (own > 3).mean(), (own > 6).mean()]
            print(f"{name:10}{cue:7}{who:11}{len(own):6}", *(f"{share:7.1%}" for share in shares))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("load_test", "to_fit", "to_check"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    kinds = sampled(options.load_test, options.to_fit, is_fitted=True)
    for at, name in enumerate(CUES, 1):
        # A real camera's dust gives strangers' marks some likeness, which the simulated ones lack.
        seen = [
            (sample[0], sample[at])
            for kind, each in kinds.items()
            for sample in each
            if sample[at] and (sample[0] or name != "MARKS" or kind == "load test")
        ]
        print(name, "=", fitted(getattr(odds, name), seen))
    print(f"\n{'Left out of the fit':28} pairs    < -6    < -3     > 3     > 6")
    for name, each in sampled(options.load_test, options.to_check, is_fitted=False).items():
        report(name, each)


if __name__ == "__main__":
    main()
