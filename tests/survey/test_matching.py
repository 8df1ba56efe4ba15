"""Matching on exact grids, so that only it can be at fault."""

from dataclasses import replace

import numpy as np
import pytest

from edge_app.results.identity.grain import Grain
from edge_app.results.identity.light import resized
from edge_app.results.identity.likeness import Likeness
from edge_app.results.identity.odds import SURE
from edge_app.survey.marks import sharpness_of
from edge_app.survey.matching.matcher import UNLIKE
from edge_app.survey.matching.rectify import cell_axes, views_in
from edge_app.survey.shot import SurveyShot
from tests.support.racks import ModuleWithGrain, associated
from tests.support.surveys import grainy_module

ROWS, COLS, CELL_PX, PITCH = 4, 6, 100, 6.3
WIDTH = 12
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def module(seed, grain=0.05):
    return np.random.default_rng(seed).normal(1, grain, (ROWS, COLS, 12, 12))


def grain_of(patches, seed=0):
    """As a camera with some noise sees it."""
    cells = resized(patches, 48, 48)
    noise = np.random.default_rng(seed).normal(0, 0.016, cells.shape)
    return Grain.of(150 * (cells + noise), CELL_PX)


DISTINCT = [module(seed) for seed in range(5)]
ALIKE = [module(0)] * 5
PLAIN = [module(0, grain=0)] * 5


def shot(number, row, left, video="a.mp4", gps_error_m=None, turned=False, at_s=None, sharpness=1):
    """A frame whose left edge is `left` cells along the row."""
    rng = np.random.default_rng(number)
    to_ground = None
    if gps_error_m is not None:
        to_ground = np.array([[0.0016, 0, 0.16 * left + gps_error_m], [0, -0.0016, 0], [0, 0, 1]])
        if turned:
            to_ground = to_ground @ [[-1, 0, WIDTH * CELL_PX], [0, -1, 6 * CELL_PX], [0, 0, 1]]
    sightings = []
    for place, patches in enumerate(row):
        xs = place * PITCH - left + np.arange(COLS)
        seen = (xs >= 0) & (xs + 1 <= WIDTH)
        if not seen.any():
            continue
        xs, patches = xs[seen], patches[:, seen]
        if turned:
            xs, patches = (WIDTH - 1 - xs)[::-1], np.flip(patches)
        starts = np.stack(np.meshgrid(xs, 1 + np.arange(ROWS)), axis=-1)
        corners = (starts[:, :, None] + SQUARE) * CELL_PX
        grain = grain_of(patches, rng)
        sightings.append(ModuleWithGrain(place, bool(seen.all()), sharpness, corners, grain=grain))
    size, heading_deg = (WIDTH * CELL_PX, 6 * CELL_PX), 180 * turned
    parts = ("night", video, size, tuple(sightings), number / 10, at_s)
    camera_m = None if to_ground is None else (to_ground @ [size[0] / 2, size[1] / 2, 1])[:2]
    return SurveyShot(number, *parts, camera_m, heading_deg, to_ground)


def count(shots):
    blocks, _ = associated(shots).settle()
    return sorted((m for block in blocks for m in block.modules), key=lambda m: m.first_seen)


def found(shots):
    """Each counted module's place in the row, and whether it is complete."""
    return [(entry.view.index, entry.view.complete) for entry in count(shots)]


def along(row, step, **options):
    return [shot(n, row, left, **options) for n, left in enumerate(np.arange(-8, 29, step))]


ALL_ONCE = [(place, True) for place in range(5)]


@pytest.mark.parametrize("row", [DISTINCT, ALIKE, PLAIN], ids=["distinct", "alike", "plain"])
@pytest.mark.parametrize(
    "options",
    [
        {"step": 0.9},
        {"step": 4.4, "gps_error_m": 0},
        {"step": 4.4, "gps_error_m": 0, "video": None},
    ],
    ids=["video", "fast video with positions", "stills with positions"],
)
def test_each_module_of_a_row_is_counted_once(row, options):
    assert found(along(row, **options)) == ALL_ONCE


@pytest.mark.parametrize("video", ["a.mp4", None])
def test_grain_alone_follows_steps_of_more_than_half_a_module(video):
    assert found(along(DISTINCT, 4.4, video=video)) == ALL_ONCE


@pytest.mark.parametrize("row", [DISTINCT, ALIKE, PLAIN], ids=["distinct", "alike", "plain"])
def test_lost_frames_are_bridged(row):
    shots = along(row, 0.9)
    assert found(shots[:15] + shots[20:]) == ALL_ONCE


def misread(each, columns, complete):
    """The shot with its first module broken into two pieces of meaningless grain."""
    whole, *others = each.sightings
    pieces = [
        replace(
            whole,
            index=index,
            complete=complete,
            cell_corners=whole.cell_corners[:, part],
            grain=grain_of(module(99)[:, part]),
        )
        for index, part in ((whole.index, slice(columns)), (9, slice(columns, None)))
    ]
    return replace(each, sightings=(*pieces, *others))


@pytest.mark.parametrize("complete", [True, False])
@pytest.mark.parametrize("bad_frame", [1, 3])
def test_a_frame_with_wrong_grids_adds_no_module(complete, bad_frame):
    shots = [shot(number, DISTINCT[:1], number - 5) for number in range(5)]
    shots[bad_frame] = misread(shots[bad_frame], 2, complete)
    (entry,) = count(shots)
    assert entry.view.shape == (ROWS, COLS)


def test_a_wrong_grid_across_two_modules_adds_no_part():
    shots = along(DISTINCT, 1.5)
    first, *_ = shots[10].sightings
    starts = np.stack(np.meshgrid([1, 6], 1 + np.arange(ROWS)), axis=-1)
    corners = (starts[:, :, None] + SQUARE * (5, 1)) * CELL_PX
    grain = grain_of(module(99)[:, :2])
    wide = replace(first, complete=False, cell_corners=corners, grain=grain)
    shots[10] = replace(shots[10], sightings=(wide,))
    assert found(shots) == ALL_ONCE


def test_a_cut_module_that_once_seems_whole_is_still_a_part():
    shots = [shot(number, DISTINCT[:1], left) for number, left in enumerate([-9, -8, -7])]
    shots[0] = replace(shots[0], sightings=(replace(shots[0].sightings[0], complete=True),))
    assert found(shots) == [(0, False)]


def test_hovering_and_backing_up():
    lefts = [0] * 5 + [1, 2, 3, 3, 2, 1, 0]
    shots = [shot(number, DISTINCT[:2], left) for number, left in enumerate(lefts)]
    assert found(shots) == ALL_ONCE[:2]


def test_the_sharpest_complete_view_is_chosen():
    views = [(-9, 9), (-5, 1), (-4, 3), (-3, 2)]
    (entry,) = count([shot(n, DISTINCT[:1], x, sharpness=s) for n, (x, s) in enumerate(views)])
    assert (entry.view.frame, entry.views) == (2, 4)


def test_smear_lowers_sharpness_and_exposure_does_not():
    cells = grainy_module(0)[None, 32:160, 32:160].astype(float)
    smeared = np.mean([np.roll(cells, shift, axis=2) for shift in range(4)], axis=0)
    assert sharpness_of(smeared) < 0.8 * sharpness_of(cells)
    assert sharpness_of(cells * 16) == pytest.approx(sharpness_of(cells), rel=1e-3)


def test_a_module_never_seen_whole_is_kept():
    shots = [shot(number, DISTINCT, left) for number, left in enumerate([-3, -2, -1])]
    assert found(shots) == [(0, True), (1, False)]


@pytest.mark.parametrize("video", ["a.mp4", None])
def test_other_modules_in_the_same_spot_stay_apart(video):
    shots = [shot(n, [each], -2 - n / 10, video=video) for n, each in enumerate(DISTINCT)]
    assert len(count(shots)) == 5


def test_plain_modules_that_follow_in_one_spot_are_told_by_a_dark_cell():
    dark = module(0, grain=0)
    dark[2, 3] = 0
    assert len(count([shot(n, [each], -2) for n, each in enumerate(PLAIN[:2] + [dark] * 2)])) == 2


def test_faint_modules_that_each_rest_in_one_spot_stay_apart():
    resting = [module(seed, grain=0.009) for seed in range(50, 53) for _ in range(3)]
    assert len(count([shot(number, [each], -2) for number, each in enumerate(resting)])) == 3


def test_stills_that_differ_in_one_cell_stay_apart():
    broken = module(0)
    broken[1, 1, :6, :6] *= 0.2
    assert len(count([shot(0, ALIKE[:1], -2, None), shot(1, [broken], -3, None)])) == 2


@pytest.mark.parametrize(("times", "modules"), [((0, 2), 1), ((0, 600), 2), ((None, None), 2)])
def test_stills_from_one_spot_are_joined_only_in_a_burst(times, modules):
    shots = [shot(n, ALIKE[:1], -2, None, at_s=at_s) for n, at_s in enumerate(times)]
    assert len(count(shots)) == modules


@pytest.mark.parametrize(
    ("row", "drift_m"),
    [(DISTINCT, 1.1), (ALIKE, 0.2), (PLAIN, 0.2)],
    ids=["distinct", "alike", "plain"],
)
def test_a_second_pass_the_other_way_adds_nothing(row, drift_m):
    there = along(row, 2.2, gps_error_m=0, at_s=1000)
    back = [
        shot(100 + number, row, left, "b.mp4", drift_m, turned=True, at_s=1300)
        for number, left in enumerate(np.arange(28, -9, -2.2))
    ]
    assert found(there + back) == ALL_ONCE


def test_a_part_with_cells_of_a_wrong_size_does_not_count_against_its_module():
    whole = shot(0, DISTINCT[:1], -2, gps_error_m=0, at_s=1000)
    again = shot(1, DISTINCT[:1], -2, "b.mp4", gps_error_m=0, at_s=1300)
    starts = np.stack(np.meshgrid([2, 4, 6], [1, 3]), axis=-1)
    coarse = {"cell_corners": (starts[:, :, None] + 2 * SQUARE) * CELL_PX}
    part = replace(again.sightings[0], complete=False, grain=grain_of(module(99)[:2, :3]), **coarse)
    assert found([whole, replace(again, sightings=(part,))]) == [(0, True)]


def test_a_part_is_not_hidden_by_a_neighbour_that_gps_puts_in_its_place():
    whole = shot(0, DISTINCT[:1], -2, gps_error_m=0, at_s=1000)
    part = shot(1, DISTINCT[1:2], 3, "b.mp4", gps_error_m=0, at_s=1300)
    assert found([whole, part]) == [(0, True), (0, False)]


@pytest.mark.parametrize("video", ["a.mp4", None])
@pytest.mark.parametrize("fault", ["rounded", "jumping", "stuck", "turned"])
def test_a_poor_fix_counts_as_well_as_none(fault, video):
    rng, shots = np.random.default_rng(0), []
    for each in along(DISTINCT, 2.2, video=video, gps_error_m=0):
        east_m = each.camera_m[0]
        wrong_m = {"rounded": 8 * round(east_m / 8), "jumping": east_m + rng.normal(), "stuck": 0}
        shift_m = wrong_m.get(fault, east_m) - east_m
        to_ground = [[1, 0, shift_m], [0, 1, 0], [0, 0, 1]] @ each.to_ground
        if fault == "turned":
            to_ground = to_ground @ [[-1, 0, WIDTH * CELL_PX], [0, -1, 6 * CELL_PX], [0, 0, 1]]
        noted = {
            "camera_m": np.add(each.camera_m, (shift_m, 0)),
            "step_m": (8 + 11j) * (fault == "rounded"),
        }
        shots.append(replace(each, to_ground=to_ground, **noted))
    assert found(shots) == ALL_ONCE


def test_smooth_modules_are_told_by_their_pattern_and_not_by_a_dark_substring():
    def smooth(seed):
        brightness = np.random.default_rng(seed).normal(1, 0.1, (12, 6))
        brightness[:, :2] = 0.02
        return Grain.of(150 * brightness[..., None, None] * np.ones((16, 16)), 16)

    assert Likeness.of(smooth(0), smooth(0)).log_odds > SURE
    assert Likeness.of(smooth(0), smooth(1)).log_odds < UNLIKE


def test_stills_with_other_serials_stay_apart():
    shots = [replace(shot(n, ALIKE[:1], -2, None, at_s=n), serial=f"S{n}") for n in range(2)]
    assert len(count(shots)) == 2


def test_a_scrap_that_agrees_by_chance_does_not_shift_the_modules_after_it():
    shots = along(DISTINCT[:3], 2.2)
    # It shows the second module's first cells, but lies two cells further on.
    first, second, *_ = shots[5].sightings
    corners, grain = second.cell_corners[:2, 2:4], grain_of(DISTINCT[1][:2, :2])
    scrap = replace(second, complete=False, cell_corners=corners, grain=grain)
    shots[5] = replace(shots[5], sightings=(first, scrap))
    centres = [each.box.centre for each in count(shots)]
    assert np.diff(centres) == pytest.approx([PITCH, PITCH], abs=0.05)


def test_the_rack_stays_square_when_the_camera_turns_over_modules_that_are_not_known_again():
    def turned_by(degrees):
        frame = shot(0, PLAIN, 0)
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turn = np.array([[cos, sin], [-sin, cos]])
        views = (replace(view, cell_corners=view.cell_corners @ turn) for view in frame.sightings)
        return replace(frame, sightings=tuple(views))

    turned = turned_by(25)
    first, second = (view.box.centre for view in views_in(turned, cell_axes(turned))[:2])
    assert (second - first).imag == pytest.approx(0, abs=0.01)


def test_agreeing_edges_do_not_outweigh_a_whole_module_that_differs():
    """The modules at both edges of two stills are twins, and those in the middle are not."""
    stranger = [*DISTINCT[:1], module(77), *DISTINCT[2:3]]
    shots = [shot(0, DISTINCT[:3], 3.3, None, at_s=0), shot(1, stranger, 3.3, None, at_s=2)]
    assert [each.views for each in count(shots) if each.view.complete] == [1, 1]


def test_a_grid_stretched_over_a_neighbour_is_not_the_view_to_judge():
    shots = [shot(number, DISTINCT[:1], -0.5, sharpness=1 + (number == 3)) for number in range(6)]
    (seen,) = shots[3].sightings
    shots[3] = replace(
        shots[3], sightings=(replace(seen, cell_corners=seen.cell_corners * (1.7, 1)),)
    )
    (counted,) = count(shots)
    assert counted.view.frame != 3
