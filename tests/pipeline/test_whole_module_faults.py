"""Dim cells, their patterns, and what they cost. All faults here are simulated."""

import json

import cv2
import numpy as np
import pytest

import edge_app
from edge_app.config.schema import Config
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.grading.circuit import diode_groups
from edge_app.pipeline.grading.shunts import read_shunts
from tests.support.command import elscan
from tests.support.frames import drawn_module
from tests.support.inspections import lit_module, square_grid

GRID, SOUND = square_grid(6, 10), drawn_module(6, 10) - 8.0
ROW, COL = np.indices((6, 10))
RIM = (ROW % 5 == 0) | (COL % 9 == 0)
SCATTERED = np.random.default_rng(1).random((6, 10)) < 0.27
Y, X = np.mgrid[-1 : 1 : 1j * SOUND.shape[0], -1 : 1 : 1j * SOUND.shape[1]]


def stepped(light):
    return np.pad(np.kron(light, np.ones((64, 64))), 32, mode="edge")


def seen(light, curve="linear", **test):
    """`light` is each pixel's share; SOUND is taken as linear."""
    pixels = np.maximum(SOUND, 0) * light / 200
    pixels = (pixels if curve == "linear" else pixels ** (1 / 2.2)) * 4000
    return lit_module(cut_cells(pixels.astype(np.uint16), GRID, 64), GRID, Config(test=test), curve)


@pytest.mark.parametrize("curve", ["linear", "camera"])
@pytest.mark.parametrize(
    ("light", "pattern", "doubt", "outcome"),
    [
        (1 / (1 + 0.4 * (X**2 + Y**2)) ** 2, None, None, "pass"),
        (np.repeat([1, 0.75, 1.1, 0.8], 176), None, None, "pass"),
        (stepped(0.2 + 0.8 * COL / 9), "one_end", None, "fail"),
        (stepped(np.where(ROW == 5, 0.2, 1)), "one_end", None, "fail"),
        (stepped(np.where(RIM, 0.45, 1)), "rim", None, "fail"),
        (stepped(np.where(COL < 3, 0.53, 1)), "one_end", "seams", "review"),
        (np.exp(0.9 * (X - 1)), "one_end", "lens", "review"),
        (stepped(np.where(SCATTERED, 0.35, 1)), "checkerboard", "current", "review"),
        (np.tile(np.r_[[1] * 10, [0.3] * 14, [1] * 40], 11), "all_cells", "design", "review"),
    ],
)
def test_a_pattern_is_told_from_lens_and_seams_or_sent_to_review(
    light, pattern, doubt, outcome, curve
):
    module = seen(light, curve)
    assert (module.pattern, module.pattern_doubt, module.outcome) == (pattern, doubt, outcome)


def test_a_checkerboard_at_full_current_fails_and_its_range_allows_for_shunts():
    light = stepped(np.where(SCATTERED, 0.35, 1))
    full, low = (seen(light, current_a=current, isc_a=9) for current in (9, 0.9))
    assert [cell.dim for cell in full.cells] == SCATTERED.ravel().tolist()
    assert (full.outcome, low.outcome) == ("fail", "review")
    assert full.power_loss.high_pct > 20 > 2 * low.power_loss.high_pct


@pytest.mark.parametrize("dimmed", [RIM, COL > 4, COL == 9])
def test_dim_cells_belong_to_their_module(dimmed):
    pixels = (SOUND * stepped(np.where(dimmed, 0.3, 1)) + 8).clip(0, 255).astype(np.uint8)
    (grid,) = find_modules(pixels)
    assert (grid.rows, grid.cols, grid.complete) == (6, 10, True)
    assert not edge_app.inspect(pixels, backend="forest").passed


def test_a_module_of_96_cells_has_three_diodes():
    assert [len(range(8)[group]) for group in diode_groups(8)] == [2, 4, 2]


def with_pid(leak, share, mismatch=1.0):
    return stepped(np.maximum(1 - leak / share, 0.01) * mismatch)


def test_two_currents_tell_shunts_from_weak_and_resistive_cells():
    leak, weak = np.where(RIM, 0.07, 0), np.where((ROW == 2) & (COL == 2), 0.5, 1)
    resistive = np.where((ROW == 3) & (COL == 6), 0.5, 1)
    low, high = seen(with_pid(leak, 0.1, weak)), seen(with_pid(leak, 1, weak * resistive))
    for reading in (read_shunts(low, 0.1, high, 1), read_shunts(high, 1, low, 0.1)):
        assert np.array_equal(reading.shunted, RIM)
        assert np.argwhere(reading.resistive).tolist() == [[3, 6]]
        assert reading.leak[RIM].mean() == pytest.approx(0.08, abs=0.015)
        assert 2 < reading.loss.pct < 7
    against_new = read_shunts(low, 0.1, seen(stepped(weak)), 0.1)
    assert against_new.loss.pct == pytest.approx(reading.loss.pct, abs=1)


def test_the_shunts_command(tmp_path):
    for name, share in (("low", 0.1), ("high", 1)):
        light = with_pid(np.where(ROW == 5, 0.06, 0), share) ** (1 / 2.2)
        cv2.imwrite(
            str(tmp_path / f"{name}.png"), (SOUND * light + 8).clip(0, 255).astype(np.uint8)
        )
    pictures = (tmp_path / "low.png", tmp_path / "high.png")
    assert elscan("shunts", *pictures).status == 2
    currents = ("--current-a", 0.9, "--other-current-a", 9, "--isc-a", 9)
    said = json.loads(elscan("shunts", *pictures, *currents, "--json").out)
    assert said["shunted"] == [f"r6c{col}" for col in range(1, 11)]
    assert "simulated" in said["note"]
