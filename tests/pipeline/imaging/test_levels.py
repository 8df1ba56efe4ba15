import cv2
import numpy as np
import pytest
import tifffile

from edge_app.config.grading import GradingConfig
from edge_app.demo.simulation.elpv import load_cells
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid, whole_frame_grid
from edge_app.pipeline.grading.brightness import read_light
from edge_app.pipeline.imaging.calibrate import make_dark
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.levels import black_level, from_black
from edge_app.pipeline.imaging.quality import measure_quality
from edge_app.sources.decoding.decode import frame_from_array, read_frames
from tests.support.frames import drawn_cell_box, drawn_module
from tests.support.inspections import square_grid
from tests.support.picture_forms import words

GRID = square_grid(4, 6, 64)
CROP_GRID = Grid(GRID.cell_corners - 32)
DEAD = [8, 9]
RNG = np.random.default_rng(0)


def module():
    pixels = drawn_module(4, 6)
    for index in DEAD:
        pixels[drawn_cell_box(*divmod(index, 6))] = RNG.normal(9, 1.5, (64, 64))
    return pixels


def cropped(pixels):
    return pixels[32:-32, 32:-32]


def signed(grey, offset):
    return grey.astype(np.int32) * 16 + offset


STORED = {
    **{
        f"12 bits + {offset}": (lambda grey, offset=offset: words(grey, 16) + offset, {})
        for offset in (1000, 3000, 16000, 32768, 61000)
    },
    "8 bits + 200": (lambda grey: grey // 5 + 200, {}),
    "8 bits in 16 + 900": (lambda grey: words(grey, 1) + 900, {}),
    "int8": (lambda grey: (grey.astype(int) - 128).astype("i1"), {}),
    "int16 below zero": (lambda grey: signed(grey, -9000).astype("i2"), {}),
    "int16 across zero": (lambda grey: signed(grey, -600).astype("i2"), {}),
    "int32 + 2e9": (lambda grey: signed(grey, 2_000_000_000), {}),
    "int32 - 2e9": (lambda grey: signed(grey, -2_000_000_000), {}),
    "float + 1000": (lambda grey: grey.astype("f4") / 255 + 1000, {}),
    "float + 1e9": (lambda grey: grey * 1.5 + 1e9, {}),
    "float below zero": (lambda grey: grey / 255 - 7, {}),
    "white is zero, 12 in 16": (lambda grey: 4095 - words(grey, 16), {"photometric": 0}),
    "white is zero, signed": (lambda grey: (-signed(grey, 50)).astype("i2"), {"photometric": 0}),
    "white is zero, float": (lambda grey: 1 - grey / 255, {"photometric": 0}),
    "white is zero, float counts": (lambda grey: 3000 - grey * 9.5, {"photometric": 0}),
}


def levelled(tmp_path, form, grey, grid):
    convert, options = STORED[form]
    tifffile.imwrite(tmp_path / "a.tif", convert(grey), **options)
    (frame,) = read_frames(tmp_path / "a.tif")
    return from_black(Corrections().apply(frame), [grid])


def shares(frame, grid):
    """Each cell's mean beside the usual one."""
    means = cut_cells(frame.pixels, grid, 32)[:, 6:-6, 6:-6].mean(axis=(1, 2))
    return means / np.median(means)


@pytest.mark.parametrize("form", STORED)
@pytest.mark.parametrize("crop", [False, True], ids=["frame", "crop"])
def test_dead_cells_stay_dead(tmp_path, form, crop):
    grey, grid = (cropped(module()), CROP_GRID) if crop else (module(), GRID)
    found = shares(levelled(tmp_path, form, grey, grid), grid)
    assert found[DEAD].max() < 0.06
    assert np.delete(found, DEAD).min() > 0.85


@pytest.mark.parametrize("offset", [1, 700, 32768])
def test_an_offset_changes_no_pixel_of_a_whole_frame(offset):
    pixels = words(drawn_module(4, 6), 16)
    plain, lifted = (from_black(frame_from_array(pixels + add), [GRID]) for add in (0, offset))
    assert np.array_equal(plain.pixels, lifted.pixels)


def test_a_border_of_zeros_and_a_dead_column_are_not_taken_for_black():
    pixels = words(drawn_module(4, 6), 16) + 20_000
    pixels[:20] = pixels[:, -25:] = pixels[:, 100:103] = 0
    assert black_level(frame_from_array(pixels), [GRID]) == pytest.approx(20_100, abs=100)


def test_a_dim_cell_between_faint_gaps_is_not_made_dark():
    pixels = cropped(drawn_module(4, 6)) // 3 + 110
    pixels[64:128, 64:128] = pixels[64:128, 64:128] * 0.7
    frame = from_black(frame_from_array(pixels), [CROP_GRID])
    light = read_light(cut_cells(frame.pixels, CROP_GRID, 64), 4, 6, "linear", GradingConfig())
    assert not light.dark.any()
    assert light.brightness[7] == pytest.approx(0.7, abs=0.07)


LONE = whole_frame_grid(300, 300)


@pytest.mark.parametrize("form", STORED)
def test_a_lone_cell_keeps_its_dead_part_and_its_light(tmp_path, form):
    grey = load_cells()[4].pixels()
    grey[:, :100] = RNG.normal(6, 1.5, (300, 100))
    frame = levelled(tmp_path, form, grey, LONE)
    lit = np.percentile(frame.pixels, 95)
    assert frame.pixels[:, :100].mean() < 0.45 * lit
    assert lit > frame.full_scale / 10


@pytest.mark.parametrize("form", STORED)
def test_a_dead_lone_cell_is_black(tmp_path, form):
    grey = RNG.normal(20, 4, (300, 300)).astype(np.uint8)
    assert not levelled(tmp_path, form, grey, LONE).pixels.any()


@pytest.mark.parametrize("factor", [1, 16, 257])
def test_real_lone_cells_are_left_alone(factor):
    for cell in load_cells()[::40]:
        assert black_level(frame_from_array(words(cell.pixels(), factor)), [LONE]) == 0


def test_after_a_dark_frame_low_contrast_is_believed():
    pixels = words(cv2.resize(cropped(drawn_module(1, 1)), (300, 300)), 3) + 2000
    dark = make_dark([frame_from_array(np.full_like(pixels, 300))])
    assert black_level(frame_from_array(pixels), [LONE]) > 1800
    assert black_level(Corrections(dark=dark).apply(frame_from_array(pixels)), [LONE]) == 0


@pytest.mark.parametrize("offset", [0, 16000, 61440])
def test_saturation_is_that_of_the_sensor_whatever_the_offset(offset):
    def saturation(factor):
        pixels = np.minimum(words(drawn_module(4, 6), factor), 4095) + offset
        return measure_quality(frame_from_array(pixels), [GRID]).saturation

    assert saturation(19) == 0
    assert saturation(40) > 0.8


def test_a_real_frame_with_shattered_cells_is_the_same_on_an_offset(reference_data):
    (frame,) = read_frames(reference_data / "frames/ingaas-int16.tiff")
    grid = square_grid(6, 10, corners=[[16, 74], [630, 87], [601, 439], [31, 425]])
    lifted = frame_from_array(frame.pixels + 32768)
    assert np.array_equal(from_black(frame, [grid]).pixels, from_black(lifted, [grid]).pixels)
