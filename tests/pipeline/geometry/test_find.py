import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.demo.simulation.faces import Design
from edge_app.demo.simulation.scenes import compose
from edge_app.layout import Layout, parse_layout
from edge_app.pipeline.geometry.doubts import (
    AMBIGUOUS,
    ENDS_AT_FRAME,
    MAY_BE_RACK,
    POOR_FIT,
    TOO_FEW,
    UNEVEN_HALVES,
)
from edge_app.pipeline.geometry.find import find_modules
from edge_app.sources.decoding.decode import read_frames
from tests.support.simulation.copies import copies_of
from tests.support.simulation.judging import judge
from tests.support.simulation.recut import Recut, mixed_plan
from trainer.drawing.hardships import plant_plan
from trainer.drawing.looks import Look

NEAR = SimulatedCamera(wafer_px=70)
HALF_CUT = Design(source=7, cols=20, cut=2, wires=9, centre_gap=0.08, look=Recut())
IN_PLANT = Design(cols=24, cut=2, wires=10, gap=0, centre_gap=0.06, rim=0.07, look=Look())
CROPPED = SimulatedCamera(wafer_px=80, rotation_deg=91, margins=(0.25, 0.4, 0.2, 0.4), gamma=2.2)


def dark_rows(design, rows, level=0.0):
    cells = tuple((row, col) for row in rows for col in range(design.cols))
    return replace(design, dark_cells=cells, dark_level=level)


def outcome(scene, layout=None):
    return judge(find_modules(scene.pixels, layout), scene.truth, scene.pixels.shape).outcome


KINDS = {
    "plain": ([[Design()]], NEAR),
    "upright": ([[Design(cols=12)]], replace(NEAR, rotation_deg=90)),
    "turned": ([[Design(source=22)]], replace(NEAR, rotation_deg=215)),
    "tilted": ([[Design()]], replace(NEAR, tilt_deg=45, tilt_axis_deg=30)),
    "barrel": ([[Design()]], replace(NEAR, barrel=0.2, vignetting=0.7)),
    "25 px": ([[Design()]], SimulatedCamera(wafer_px=25)),
    "no margin": ([[Design()]], replace(NEAR, margins=(0, 0, 0, 0))),
    "clutter": ([[Design()]], replace(NEAR, clutter=5, glow=0.3, text=True)),
    "mini-module": ([[Design(rows=2, cols=2, gap=0.12)]], SimulatedCamera(wafer_px=150)),
    "strip": ([[Design(rows=2, cols=6)]], NEAR),
    "half-cut": ([[HALF_CUT]], NEAR),
    "third-cut": ([[replace(HALF_CUT, rows=5, cols=30, cut=3)]], SimulatedCamera(wafer_px=100)),
    "back-contact": ([[Design(source=37, rows=8, cols=12)]], NEAR),
    "rack": (
        [[Design(), Design(source=7)], [Design(source=12), Design()]],
        SimulatedCamera(wafer_px=50),
    ),
    "dark substring": ([[dark_rows(HALF_CUT, (2, 3))]], NEAR),
    "dim substring, faint gaps": ([[dark_rows(Design(source=23, gap=0), (2, 3), 0.1)]], NEAR),
    "dim substring at the edge": ([[dark_rows(Design(), (0, 1), 0.15)]], NEAR),
    "dark corner cell": ([[Design(dark_cells=((0, 0), (3, 4)))]], NEAR),
    "faint gaps": ([[replace(IN_PLANT, look=Look(scatter=0.95, mismatch=0.01))]], NEAR),
    "checkerboard": ([[replace(IN_PLANT, look=Look(mismatch=0.35))]], NEAR),
    "glare and grass": ([[IN_PLANT]], replace(NEAR, glare=3, grass=25, veil=0.1)),
    "rack of three": ([[IN_PLANT]] * 3, replace(CROPPED, wafer_px=60), 0, 0.0),
    "between slivers": ([[IN_PLANT] * 3] * 3, CROPPED, 0, 0.0, [4]),
    "patchy last row": (
        [[replace(HALF_CUT, dark_cells=tuple((5, col) for col in range(20) if col % 7 < 4))]],
        NEAR,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_frame_is_read_without_a_layout(kind):
    assert outcome(compose(*KINDS[kind])) == "right"


@pytest.mark.parametrize("plan", [mixed_plan, plant_plan])
def test_seeded_scenes_with_many_hardships(plan):
    judgements = []
    for seed in range(25):
        scene = plan(seed).scene()
        judgements.append(judge(find_modules(scene.pixels), scene.truth, scene.pixels.shape))
    outcomes = [judgement.outcome for judgement in judgements]
    assert "wrong" not in outcomes
    assert outcomes.count("right") >= 24
    errors = np.concatenate([judgement.corner_errors for judgement in judgements])
    assert np.percentile(errors, 90) < 0.03


@pytest.mark.parametrize("kind", ["between slivers", "checkerboard", "half-cut"])
def test_a_copy_of_a_picture_gets_the_same_answer(kind):
    pixels = compose(*KINDS[kind]).pixels
    grids = find_modules(pixels)
    assert any(grid.complete for grid in grids)
    for copy in copies_of(pixels):
        assert copy.agrees(find_modules(copy.pixels), grids), copy.name


def test_an_offset_and_more_bits_change_nothing():
    pixels = compose(*KINDS["between slivers"]).pixels
    (plain,), (raised,) = find_modules(pixels), find_modules(pixels.astype(np.uint16) * 16 + 32768)
    np.testing.assert_allclose(raised.cell_corners, plain.cell_corners, atol=CROPPED.wafer_px / 16)


def assert_right_or_doubted(scene, *doubts):
    """A hard scene may be declined, but only with a grid that gives one of these reasons."""
    grids = find_modules(scene.pixels)
    judged = judge(grids, scene.truth, scene.pixels.shape).outcome
    if judged != "right":
        assert judged == "declined"
        given = {grid.doubt for grid in grids if not grid.complete}
        assert given and given <= set(doubts)


def eased(plan):
    """The same modules with usual busbars, apart, and through a good camera."""
    rack = [[replace(design, even_wires=False) for design in row] for row in plan.rack]
    return replace(plan, rack=rack, camera=SimulatedCamera(wafer_px=100), spacing=1.0).scene()


@pytest.mark.parametrize("col", [0, 23])
def test_a_dim_end_column_never_gives_a_complete_module_without_it(col):
    def scene(level):
        cells = tuple((row, col) for row in range(6))
        return compose([[replace(IN_PLANT, dark_cells=cells, dark_level=level)]], NEAR)

    assert outcome(scene(0.5)) == "right"
    for level in (0.0, 0.1):
        assert_right_or_doubted(scene(level), UNEVEN_HALVES, AMBIGUOUS)


def test_modules_whose_cells_do_not_show_are_not_taken_for_cells():
    assert outcome(compose([[IN_PLANT]] * 3, SimulatedCamera(wafer_px=30), spacing=0)) == "right"
    design = replace(IN_PLANT, look=Look(scatter=1, mismatch=0, chamfer=0, edge_depth=(0, 0)))
    for blur_px in (2, 5):
        scene = compose([[design]] * 3, SimulatedCamera(wafer_px=30, blur_px=blur_px), spacing=0)
        assert_right_or_doubted(scene, MAY_BE_RACK)


def test_a_piece_of_a_module_is_not_complete_beside_the_rest():
    flush_pair, four_strings = mixed_plan(700_189), mixed_plan(800_100)
    assert outcome(eased(flush_pair)) == "right"
    assert_right_or_doubted(flush_pair.scene(), ENDS_AT_FRAME, AMBIGUOUS)
    # The finder splits this module between its strings, even through a good camera.
    for scene in (four_strings.scene(), eased(four_strings)):
        assert_right_or_doubted(scene, AMBIGUOUS, TOO_FEW, POOR_FIT)


@pytest.mark.parametrize("seed", [700_159, 800_002, 800_131])
def test_whole_cells_are_not_taken_for_cut_ones(seed):
    assert outcome(eased(mixed_plan(seed))) == "right"
    assert_right_or_doubted(mixed_plan(seed).scene(), MAY_BE_RACK, AMBIGUOUS)


def test_strings_that_run_the_short_way_to_the_frames_edge_may_be_a_piece_of_a_module():
    design = replace(HALF_CUT, rows=5, cols=6, centre_gap=0)
    pixels = compose([[design]], replace(NEAR, margins=(0.01,) * 4)).pixels
    (unaided,), (given,) = (find_modules(pixels, each) for each in (None, Layout(5, 6)))
    assert "frame's edge" in unaided.doubt
    assert given.complete


def test_a_dead_outer_substring_is_doubted_and_then_added_from_the_layout():
    scene = compose([[dark_rows(Design(), (0, 1))]], NEAR)
    (unaided,), (given,) = (find_modules(scene.pixels, each) for each in (None, Layout(6, 10)))
    assert "dark substring" in unaided.doubt
    assert (given.rows, given.cols, given.complete) == (6, 10, False)


def test_the_gap_between_cut_cells_is_left_out_of_them():
    scene = compose([[replace(HALF_CUT, gap=0.028)]], NEAR)
    judgement = judge(find_modules(scene.pixels), scene.truth, scene.pixels.shape)
    assert np.median(judgement.corner_errors) < 0.02


@pytest.mark.parametrize("side", range(4))
@pytest.mark.parametrize("cells_lost", [0.5, 0.85, 0.92, 1.0])
def test_a_module_that_the_frame_cuts_is_not_complete(side, cells_lost):
    margins = tuple(-cells_lost if index == side else 0.5 for index in range(4))
    (grid,) = find_modules(compose([[Design()]], replace(NEAR, margins=margins)).pixels)
    assert not grid.complete


def test_fewer_cells_than_the_layout_given_are_not_complete():
    (grid,) = find_modules(compose([[Design()]], NEAR).pixels, parse_layout("6x12"))
    assert not grid.complete


def test_a_layout_also_fits_an_upright_module():
    scene = compose(*KINDS["upright"])
    assert outcome(scene, parse_layout("6x12")) == "right"


def test_a_white_border_only_moves_the_corners():
    pixels = compose([[Design()]], NEAR).pixels
    (plain,) = find_modules(pixels)
    (bordered,) = find_modules(np.pad(pixels, ((40, 90), (60, 30)), constant_values=255))
    assert bordered.complete
    np.testing.assert_allclose(bordered.corners, plain.corners + np.array([60, 40]), atol=0.5)


@pytest.mark.parametrize("shape", [(1, 1), (19, 900), (300, 400)])
@pytest.mark.parametrize("content", ["black", "white", "noise", "blobs"])
def test_frames_without_a_module_give_no_complete_grid(shape, content):
    noise = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    pixels = {
        "black": np.zeros_like(noise),
        "white": np.full_like(noise, 255),
        "noise": noise,
        "blobs": cv2.normalize(cv2.GaussianBlur(noise, (0, 0), 9), None, 0, 255, cv2.NORM_MINMAX),
    }[content]
    assert not any(grid.complete for grid in find_modules(pixels))


@pytest.mark.parametrize("name", ["frames", "field"])
def test_real_frames(reference_data, name):
    folder = reference_data / name
    for case in json.loads((folder / "truth.json").read_text()):
        grids = find_modules(next(read_frames(folder / case["file"])).pixels)
        grids = [grid for grid in grids if grid.complete]
        assert len(grids) == len(case["modules"]), case["file"]
        for grid, truth in zip(grids, case["modules"], strict=True):
            assert (grid.rows, grid.cols) == (truth["rows"], truth["cols"]), case["file"]
            misses = np.linalg.norm(grid.corners - truth["corners"], axis=1)
            assert misses.max() < min(grid.cell_size_px) / 4, case["file"]


NEXT_ON_THE_TABLE = {
    "the same kind": ([[Design(source=22)]], NEAR),
    "laid askew": ([[Design(source=22)]], replace(NEAR, rotation_deg=4)),
    "turned": ([[Design(source=22)]], replace(NEAR, rotation_deg=180, tilt_deg=15)),
    "half-cut": ([[HALF_CUT]], NEAR),
    "longer": ([[Design(cols=12)]], NEAR),
}


@pytest.mark.parametrize("name", NEXT_ON_THE_TABLE)
def test_a_fixed_cameras_last_module_does_not_mislead_the_next(name):
    first, scene = compose([[Design()]], NEAR, 1), compose(*NEXT_ON_THE_TABLE[name], 2)
    frames = [np.pad(s.pixels, [(0, 1200 - n) for n in s.pixels.shape]) for s in (first, scene)]
    grids = find_modules(frames[1], last=find_modules(frames[0]))
    assert judge(grids, scene.truth, frames[1].shape).outcome == "right"


def test_a_fixed_camera_keeps_its_plane_while_it_holds():
    pixels = compose([[Design()]], NEAR, 1).pixels
    (first,) = find_modules(pixels)
    assert find_modules(np.roll(pixels, 5, axis=1), last=[first])[0].plane is first.plane
