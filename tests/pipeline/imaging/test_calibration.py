from dataclasses import replace

import cv2
import numpy as np
import pytest

from edge_app.config.imaging import CalibrationConfig
from edge_app.errors import ConfigError, ImageError
from edge_app.pipeline.imaging.calibrate import CalibrationError, make_dark, make_flat, make_lens
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.calibration_file import (
    Dark,
    Flat,
    load_calibration,
    save_calibration,
)
from edge_app.pipeline.imaging.hot_pixels import remove_hot_pixels
from edge_app.pipeline.imaging.quality import measure_quality
from edge_app.sources.decoding.decode import frame_from_array
from tests.support.chessboard import bend, chessboard_views, through_lens
from tests.support.frames import drawn_module
from tests.support.picture_forms import words

SCENE = drawn_module()
Y, X = np.mgrid[-1 : 1 : SCENE.shape[0] * 1j, -1 : 1 : SCENE.shape[1] * 1j]
SHADING = 1 - 0.3 * (X**2 + Y**2)
OFFSETS = np.random.default_rng(0).integers(5, 30, SCENE.shape)


@pytest.mark.parametrize("scene", [SCENE, SCENE // 8, words(SCENE, 16)])
def test_hot_pixels_go_and_nothing_else_changes(scene):
    hot = np.random.default_rng(1).random(scene.shape) < 0.002
    hot[100:102, 100:102] = hot[0, 0] = hot[-1, 50] = True
    cleaned = remove_hot_pixels(np.where(hot, np.iinfo(scene.dtype).max, scene).astype(scene.dtype))
    assert np.array_equal(cleaned[~hot], scene[~hot])
    assert cleaned.max() <= scene.max()


def test_hot_pixels_go_in_every_band_of_a_large_frame():
    pixels = np.full((1200, 1200), 50, np.uint8)
    pixels[np.arange(1200), np.arange(1200) * 7 % 1200] = 255
    assert (remove_hot_pixels(pixels) == 50).all()


def test_thin_bright_lines_are_not_hot_pixels():
    pixels = SCENE.copy()
    pixels[10] = pixels[:, 10] = 250
    assert remove_hot_pixels(pixels) is pixels


@pytest.mark.parametrize(("dtype", "scale"), [("u1", 1), ("u2", 16), ("i2", 8), ("f4", 1 / 255)])
def test_dark_and_flat_give_back_the_scene(tmp_path, dtype, scale):
    def taken(light):
        return frame_from_array(((light * SHADING + OFFSETS) * scale).astype(dtype))

    dark = make_dark([taken(0)] * 2)
    save_calibration(dark, tmp_path / "dark.npz")
    save_calibration(make_flat([taken(200), taken(180)], dark), tmp_path / "flat.npz")
    config = CalibrationConfig(dark=tmp_path / "dark.npz", flat=tmp_path / "flat.npz")
    pixels = Corrections.load(config).apply(taken(SCENE)).pixels
    assert np.abs(pixels * (SCENE.mean() / pixels.mean()) - SCENE).mean() < 1


def test_a_current_off_picture_takes_the_place_of_the_dark_frame():
    daylight = (words(SCENE[::-1, ::-1], 100) + OFFSETS).astype(np.uint16)
    corrections = Corrections(dark=make_dark([frame_from_array(OFFSETS.astype(np.uint16))]))
    corrected = corrections.apply(frame_from_array(daylight + SCENE, current_off=daylight))
    assert np.array_equal(corrected.pixels, SCENE)
    assert corrected.current_off is None


def test_what_daylight_burnt_out_does_not_pass_for_dark_cells():
    daylight = np.where(X < 0, 255, 20).astype(np.uint8)
    frame = frame_from_array(cv2.add(SCENE, daylight), current_off=daylight)
    assert measure_quality(Corrections().apply(frame), []).saturation > 0.5


@pytest.mark.parametrize(
    ("pixels", "cause"), [(SCENE[:100], "256x100 pixels"), (words(SCENE), "uint16")]
)
def test_a_frame_from_other_settings_is_refused(pixels, cause):
    corrections = Corrections(dark=make_dark([frame_from_array(OFFSETS.astype(np.uint8))]))
    with pytest.raises(ImageError, match=cause):
        corrections.apply(frame_from_array(pixels))


def test_the_lens_is_straightened_and_points_go_back_to_the_input():
    views = [frame_from_array(view) for view in chessboard_views()]
    blank = replace(views[0], pixels=views[0].pixels * 0, source="blank")
    lens, missed = make_lens([*views, blank], (9, 6))
    assert missed == ["blank"]
    corrections = Corrections(lens=lens, hot_pixels=False)

    dots = np.array([(x, 40) for x in (40, 180, 320, 460, 600)])
    straight = np.zeros((480, 640), np.uint8)
    for dot in dots.tolist():
        cv2.circle(straight, dot, 5, 255, -1)
    corrected = corrections.apply(frame_from_array(through_lens(straight))).pixels
    found = cv2.connectedComponentsWithStats((corrected > 127).astype(np.uint8))[3][1:]
    found = found[found[:, 0].argsort()]
    assert np.ptp(bend(dots)[:, 1]) > 8
    assert np.ptp(found[:, 1]) < 1
    assert np.abs(corrections.to_input(found) - bend(dots)).max() < 0.5


@pytest.mark.parametrize(
    ("make", "pictures", "cause"),
    [
        (make_dark, [SCENE], "not dark"),
        (make_dark, [], "No pictures"),
        (make_dark, [SCENE * 0, SCENE[:9] * 0], "differs"),
        (make_flat, [SCENE * 0 + 255], "burnt out"),
        (make_flat, [SCENE * 0 + 3], "too dark"),
        (lambda frames: make_lens(frames, (9, 6)), [SCENE], "found in 0 of 1"),
    ],
)
def test_unsuitable_pictures_are_refused(make, pictures, cause):
    with pytest.raises(CalibrationError, match=cause):
        make(map(frame_from_array, pictures))


def test_bad_files_are_refused_by_name(tmp_path):
    path = tmp_path / "made.npz"

    def refusal():
        with pytest.raises(ConfigError, match=r"made\.npz") as error:
            load_calibration(path, Dark)
        return str(error.value)

    assert "No such file" in refusal()
    save_calibration(Flat(words(SCENE)), path)
    assert "is a flat calibration" in refusal()
    path.write_bytes(path.read_bytes()[:200])
    assert "damaged" in refusal()
    np.savez(path, version=2, kind="dark")
    assert "format version 2" in refusal()


def test_the_first_stored_format_is_still_read(tmp_path):
    stored = {"counts": np.full(SCENE.shape, 514, np.uint16), "gain": 257.0, "input_type": "uint8"}
    np.savez(tmp_path / "dark.npz", version=1, kind="dark", **stored)
    corrections = Corrections.load(CalibrationConfig(dark=tmp_path / "dark.npz"))
    assert np.array_equal(corrections.apply(frame_from_array(SCENE + 2)).pixels, SCENE)
