"""Scores `elscan compare` on the load test: new cracks, false cells, and telling modules apart.

    python benchmarks/compare.py LOAD_TEST_FOLDER [--only SERIAL] [--backend forest]

The limits on marks were chosen on M408 and on composed frames. The odds of identity were fitted on
M404 and M408, among others, by `python -m benchmarks.identity`.
"""

from __future__ import annotations

import argparse
import itertools
import time
from pathlib import Path

import cv2
import numpy as np

from edge_app.config.load import settings_from
from edge_app.pipeline.inspector import Inspector
from edge_app.results.changes.compare import compare_views
from edge_app.results.changes.pictures import rectified
from edge_app.results.changes.view import ModuleView
from edge_app.results.identity.grain import Grain
from edge_app.results.identity.recognition import recognise
from edge_app.sources.decoding.decode import frame_from_array

LABELS = Path(__file__).with_name("load-test-cracks.txt")


def as_jpeg(pixels: np.ndarray, quality: int) -> np.ndarray:
    data = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return cv2.imdecode(data, cv2.IMREAD_GRAYSCALE)


def through_another_camera(pixels: np.ndarray) -> np.ndarray:
    """Upside down, aslant, half the size, darker, with more contrast, shading and noise."""
    small = cv2.resize(pixels[::-1, ::-1], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    height, width = small.shape
    corners = np.float32([[0, 0], [1, 0], [1, 1], [0, 1]]) * np.float32([width, height])
    moved = corners + np.float32([[40, 10], [-20, 110], [-50, -60], [10, -15]])
    warp = cv2.getPerspectiveTransform(corners, moved)
    seen = cv2.warpPerspective(small, warp, (width, height), borderMode=cv2.BORDER_REPLICATE)
    y, x = np.ogrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    light = 230 * (seen / 255) ** 1.4 * (1 - 0.12 * (x * x + y * y))
    light += np.random.default_rng(0).normal(0, 1.5, light.shape)
    return as_jpeg(np.clip(light, 0, 255).astype(np.uint8), 90)


def stored_view(inspector: Inspector, pixels: np.ndarray) -> ModuleView:
    """With the picture as a store keeps it."""
    found = inspector.inspect(frame_from_array(pixels))
    picture = as_jpeg(rectified(found.frame.pixels, found.modules[0].grid), 85)
    return ModuleView(found.record, 0, picture)


def score_changes(
    labels: dict[str, str], views: dict[str, ModuleView], later: dict[str, ModuleView]
) -> None:
    print("before   after    same  cracked  found  false  power  seconds")
    for first, second in itertools.combinations(labels, 2):
        if first[:4] != second[:4]:
            continue
        start = time.perf_counter()
        comparison = compare_views(views[first], later[second])
        seconds = time.perf_counter() - start
        changes = np.array([cell.change for cell in comparison.cells])
        was, now = np.array(list(labels[first])), np.array(list(labels[second]))
        cracked = (now == "C") & (was != "C")
        found, false = np.isin(changes[cracked], ("new", "worse")), changes[now == "."] != "none"
        print(
            f"{first[:7]}  {second[:7]}  {comparison.same_module!s:5} {cracked.sum():7}  "
            f"{found.sum():5}  {false.sum():5}  {comparison.power_change_pct!s:>5}  {seconds:7.1f}"
        )


def score_identity(views: dict[str, ModuleView], later: dict[str, ModuleView]) -> None:
    grains = [
        {name: Grain.of(view.cells(), view.cell_px) for name, view in side.items()}
        for side in (views, later)
    ]
    for is_same in (True, False):
        found = [
            recognise(grains[0][first], grains[1][second])
            for first, second in itertools.product(*grains)
            if (first[:4] == second[:4]) == is_same and (views is not later or first < second)
        ]
        if found:
            said = {
                word: sum(each.same_module is word for each in found)
                for word in (True, False, None)
            }
            odds = [each.log_odds for each in found]
            who = "One module" if is_same else "Strangers"
            print(f"{who}: {said}; log odds {min(odds):.1f} to {max(odds):.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="")
    parser.add_argument("--backend")
    options = parser.parse_args()
    lines = [line.split() for line in LABELS.read_text().splitlines() if line[0] != "#"]
    labels = {name: "".join(rows) for name, *rows in lines if name.startswith(options.only)}
    views, others = {}, {}
    with Inspector.open(settings_from(None, model={"backend": options.backend})) as inspector:
        for path in sorted(options.folder.glob(f"{options.only}*.jpg")):
            pixels = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
            views[path.name] = stored_view(inspector, pixels)
            if path.name in labels:
                others[path.name] = stored_view(inspector, through_another_camera(pixels))
    for title, later in (("As photographed", views), ("AFTER through a simulated camera", others)):
        print(f"\n{title}")
        score_changes(labels, views, later)
        score_identity(views, later)


if __name__ == "__main__":
    main()
