"""Fits the odds that two views show one module, and checks them on modules that it left out.

    python -m benchmarks.identity LOAD_TEST HALF_CUT_TO_FIT HALF_CUT_TO_CHECK

The load test gives real pairs of photographs. ELPV's modules, photographs of half-cut modules and
drawn ones that are all but plain are seen through simulated cameras. It prints the constants of
edge_app/results/identity/odds.py, and then scores those that are in that file.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import minimize

from benchmarks.compare import through_another_camera
from benchmarks.real_faces import RIM, real_faces
from edge_app.demo.simulation.camera import Camera
from edge_app.demo.simulation.drawn import Look
from edge_app.demo.simulation.elpv import MODULE_SIZES, module_layout, module_split
from edge_app.demo.simulation.faces import Design, Face, draw_face
from edge_app.demo.simulation.scenes import photograph
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.geometry.grid import Grid
from edge_app.results.identity import odds
from edge_app.results.identity.grain import (
    Correlation,
    Grain,
    correlate,
    line_pattern,
    patches_of,
)
from edge_app.survey.surround import FAR, NEAR

WAFER_PX = 80
VIEWS, PAIRS, PLAIN_MODULES = 3, 1500, 16
FITTED_SERIALS = ("M404", "M408")
CUES = ("MARKS", "LEVELS", "EDGE")

Modules = list[list[np.ndarray]]
"""Modules of one kind, each as the patches of its views."""
Sample = tuple[bool, Correlation | None, Correlation | None, Correlation | None]
"""Whether two views are of one module, and their correlation by each of CUES."""


def patches_in(pixels: np.ndarray, grid: Grid) -> np.ndarray:
    return patches_of(cut_cells(pixels, grid, 48), grid.rows, grid.cols)


def photographed(folder: Path, is_fitted: bool) -> Modules:
    views = defaultdict(list)
    for number, path in enumerate(sorted(folder.glob("*.jpg"))):
        if (path.name[:4] in FITTED_SERIALS) == is_fitted:
            pixels = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
            if number % 3 == 0:
                pixels = np.ascontiguousarray(through_another_camera(pixels)[::-1, ::-1])
            views[path.name[:4]].append(patches_in(pixels, find_modules(pixels)[0]))
    return list(views.values())


def simulated(face: Face, rng: np.random.Generator) -> list[np.ndarray]:
    views = []
    for _ in range(VIEWS):
        camera = Camera(
            wafer_px=rng.uniform(32, 75),
            tilt_deg=rng.uniform(0, 25),
            tilt_axis_deg=rng.uniform(0, 180),
            rotation_deg=rng.uniform(-15, 15),
            vignetting=rng.uniform(0.1, 0.4),
            blur_px=rng.uniform(0.3, 1.5),
            noise=rng.uniform(0.008, 0.05),
            glare=int(rng.random() < 0.3),
        )
        scene = photograph([[face]], WAFER_PX, camera, rng)
        jpeg = cv2.imencode(".jpg", scene.pixels, [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
        corners = scene.truth[0].cell_corners
        slips_px = rng.normal(0, 0.4, (*corners.shape[:2], 1, 2)) + rng.normal(0, 0.4, 2)
        views.append(patches_in(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE), Grid(corners + slips_px)))
    return views


def kinds(load_test: Path, half_cut: Path, is_fitted: bool) -> dict[str, Modules]:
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
    seen = {name: [simulated(face, rng) for face in each] for name, each in faces.items()}
    return {"load test": photographed(load_test, is_fitted), **seen}


def samples(modules: Modules, rng: np.random.Generator) -> Iterator[Sample]:
    """A third of them are two whole views. In the rest, the second is cut to a part."""
    grains = [[Grain.of(view) for view in views] for views in modules]
    others = list(combinations(range(len(modules)), 2))
    for number in range(PAIRS):
        is_same = number % 2 == 0
        one, other = [rng.integers(len(modules))] * 2 if is_same else rng.choice(others)
        first, second = rng.integers(len(modules[one])), rng.integers(len(modules[other]))
        whole, part = modules[one][first], modules[other][second]
        if whole is part or whole.shape != part.shape:
            continue
        edge = _edge_correlation(whole, part, rng.integers(4))
        grain = grains[other][second]
        if number % 3:
            axis = rng.integers(2)
            grain = Grain.of(part.take(range(rng.integers(1, part.shape[axis])), axis))
        yield is_same, *grains[one][first].correlations(grain), edge


def _edge_correlation(first: np.ndarray, second: np.ndarray, side: int) -> Correlation | None:
    """One view's outer cells, against the strip of them that a neighbour's surround samples."""
    own, beside = (np.rot90(np.rot90(v, side), side, (2, 3))[0] for v in (first, second))
    strip = slice(*(round((depth - 2 * RIM) * beside.shape[1]) for depth in (NEAR, FAR)))
    lines = (cells.astype(float).mean(axis=(1, 2)) for cells in (own, beside[:, strip]))
    return correlate(*map(line_pattern, lines))


def fitted(cue: odds.Cue, seen: list[tuple[bool, Correlation]]) -> odds.Cue:
    points = [(is_same, odds.fisher_z(r), dof, clarity) for is_same, (r, dof, clarity) in seen]

    def surprise(values: np.ndarray) -> float:
        densities = odds.Cue(*values.tolist()).densities
        return -float(np.log([densities(*rest)[is_same] for is_same, *rest in points]).mean())

    spreads = {"stranger_spread", "same_spread", "sampling_spread", "shows_steepness"}
    bounds = [(0.01 if name in spreads else None, None) for name in cue._fields]
    return odds.Cue(*np.round(minimize(surprise, cue, bounds=bounds).x, 3).tolist())


def report(name: str, seen: list[Sample]) -> None:
    """Odds of 3 should come to at most 5 % of strangers, and of 6 to 0.25 %; likewise below 0."""
    same = np.array([sample[0] for sample in seen])
    by_cue = np.array(
        [
            [getattr(odds, cue).log_odds(*s[at]) if s[at] else 0 for s in seen]
            for at, cue in enumerate(CUES, 1)
        ]
    )
    for cue, values in (("grain", by_cue[0] + by_cue[1]), ("edge", by_cue[2])):
        for who, own in (("one module", values[same]), ("strangers", values[~same])):
            shares = [(own < -6).mean(), (own < -3).mean(), (own > 3).mean(), (own > 6).mean()]
            print(f"{name:10}{cue:7}{who:11}{len(own):6}", *(f"{share:7.1%}" for share in shares))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("load_test", "to_fit", "to_check"):
        parser.add_argument(name, type=Path)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    to_fit = kinds(options.load_test, options.to_fit, is_fitted=True)
    seen = [sample for modules in to_fit.values() for sample in samples(modules, rng)]
    for at, name in enumerate(CUES, 1):
        print(name, "=", fitted(getattr(odds, name), [(s[0], s[at]) for s in seen if s[at]]))
    print(f"\n{'Left out of the fit':28} pairs    < -6    < -3     > 3     > 6")
    for name, modules in kinds(options.load_test, options.to_check, is_fitted=False).items():
        report(name, list(samples(modules, rng)))


if __name__ == "__main__":
    main()
