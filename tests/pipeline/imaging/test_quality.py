import json
import re

import cv2
import numpy as np
import pytest

from edge_app.config.imaging import QualityConfig
from edge_app.demo.simulation.elpv import load_cells
from edge_app.pipeline.geometry.grid import whole_frame_grid
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.quality import measure_quality, unfit_reason
from edge_app.sources.decoding.decode import frame_from_array, read_frames
from tests.support.frames import drawn_module
from tests.support.inspections import square_grid
from tests.support.picture_forms import saved, tinted, words

CELL_PX = 96
SCENE = drawn_module(4, 8, CELL_PX)
GRID = square_grid(4, 8, CELL_PX)


def noisy(pixels, sigma):
    noise = np.random.default_rng(0).normal(0, sigma, pixels.shape)
    return np.clip(pixels + noise, 0, 255).astype(np.uint8)


def measured(pixels, grid=GRID):
    return measure_quality(frame_from_array(pixels), [grid])


def reason(pixels, grids=(GRID,), single_cell=False, **limits):
    frame = frame_from_array(pixels) if isinstance(pixels, np.ndarray) else pixels
    quality = measure_quality(frame, grids)
    return unfit_reason(quality, frame, QualityConfig(**limits), single_cell, grids)


def test_sharpness_does_not_depend_on_brightness_depth_or_size():
    usual = measured(SCENE).sharpness
    larger = cv2.resize(SCENE, None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC)
    assert measured(SCENE // 4).sharpness == pytest.approx(usual, rel=0.05)
    assert measured(words(SCENE, 16)).sharpness == pytest.approx(usual, rel=0.01)
    assert measured(larger, square_grid(4, 8, 3 * CELL_PX)).sharpness == pytest.approx(
        usual, rel=0.1
    )


def test_sharpness_falls_with_blur():
    values = [measured(cv2.GaussianBlur(SCENE, (0, 0), sigma)).sharpness for sigma in (1, 2, 4)]
    assert measured(SCENE).sharpness > values[0] > values[1] > values[2]


def test_the_measures_have_their_true_values():
    pixels = noisy(SCENE, 8)
    assert measured(pixels).signal_to_noise == pytest.approx(178 / 8, rel=0.15)
    pixels[: len(pixels) // 2] = 255
    assert measured(pixels).saturation == pytest.approx(0.5, abs=0.02)
    assert measured(pixels).pixels_per_cell == CELL_PX


UNFIT = {
    "blurred": (cv2.GaussianBlur(SCENE, (0, 0), 6), "blurred.*Focus"),
    "blurred and noisy": (noisy(cv2.GaussianBlur(SCENE, (0, 0), 4), 2), "blurred.*Focus"),
    "dark": (SCENE // 40, "too dark.*expose for longer"),
    "black": (SCENE * 0, "too dark"),
    "noisy": (noisy(SCENE // 20 + 20, 6), "too dark or noisy"),
    "burnt": (cv2.multiply(SCENE, 3), "burnt out.*Shorten the exposure"),
    "white": (np.full_like(SCENE, 255), "burnt out"),
    "burnt in 12 bits": (np.minimum(words(SCENE, 40), 4095), "burnt out"),
    "burnt in magenta": (tinted(cv2.multiply(SCENE, 3), (1, 0.1, 1)), "burnt out"),
}


@pytest.mark.parametrize("case", UNFIT)
@pytest.mark.parametrize("grids", [[GRID], []], ids=["found", "not found"])
def test_unfit_frames_say_what_to_change(case, grids):
    pixels, words_expected = UNFIT[case]
    assert re.search(words_expected, reason(pixels, grids))


def test_a_burnt_out_magenta_jpeg_is_told_though_its_grey_is_not_white(tmp_path):
    colours = cv2.multiply(tinted(SCENE, (1, 0, 1)), (3, 3, 3, 0))
    cv2.imwrite(str(tmp_path / "a.jpg"), colours)
    assert "burnt out" in reason(next(read_frames(tmp_path / "a.jpg")))
    assert reason(next(read_frames(saved(tmp_path, "magenta.jpg", SCENE)))) is None


@pytest.mark.parametrize("pixels", [SCENE, SCENE // 8, words(SCENE // 8, 3), noisy(SCENE, 15)])
def test_fit_frames_pass(pixels):
    assert reason(pixels) is None


def test_a_mostly_dark_module_is_fit():
    pixels = SCENE.copy()
    pixels[CELL_PX // 2 + CELL_PX :] = 8
    assert reason(pixels) is None


def test_a_blank_lit_view_is_left_to_be_no_module():
    assert reason(noisy(np.full_like(SCENE, 128), 3), []) is None


def test_limits_can_be_moved():
    assert reason(UNFIT["blurred"][0], min_sharpness=0) is None
    assert reason(UNFIT["burnt"][0], max_saturation=1) is None
    assert "Move closer" in reason(SCENE, min_pixels_per_cell=100)


@pytest.mark.parametrize("shape", [(1, 1), (1, 500), (7, 3), (3000, 2)])
def test_any_size_can_be_measured(shape):
    frame = Corrections().apply(frame_from_array(noisy(np.full(shape, 99), 9)))
    for grids in ([], [whole_frame_grid(*shape)]):
        assert np.isfinite(measure_quality(frame, grids).signal_to_noise)


def test_lone_cells_are_judged_even_if_black():
    pictures = [cell.pixels() for cell in load_cells()[::100]] + [np.zeros((300, 300), np.uint8)]
    grids = [whole_frame_grid(300, 300)]
    assert {reason(pixels, grids, single_cell=True) for pixels in pictures} == {None}
    assert "burnt out" in reason(np.full((300, 300), 255, np.uint8), grids, single_cell=True)


def test_the_default_limits_accept_real_frames(reference_data):
    for truth in json.loads((reference_data / "frames" / "truth.json").read_text()):
        frame = next(read_frames(reference_data / "frames" / truth["file"]))
        grids = [
            square_grid(module["rows"], module["cols"], corners=module["corners"])
            for module in truth["modules"]
            if module.get("corners")
        ]
        assert reason(frame, grids) is None, truth["file"]
