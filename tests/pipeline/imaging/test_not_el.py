import cv2
import numpy as np
import pytest

from edge_app.config.imaging import QualityConfig
from edge_app.demo.simulation.elpv import load_cells
from edge_app.demo.simulation.scenes import module_frame
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.geometry.grid import Grid, whole_frame_grid
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.not_el import not_el_reason
from edge_app.pipeline.imaging.quality import measure_quality, unfit_reason
from edge_app.sources.capture.files import find_images
from edge_app.sources.decoding.decode import frame_from_array, read_frames
from edge_app.sources.sensor import as_sensor_frame
from tests.support.command import elscan
from tests.support.frames import drawn_module
from tests.support.inspections import square_grid
from tests.support.picture_forms import tinted, words
from trainer.not_el import paper, scenery

MODULE = module_frame(2, 64)
GRID = square_grid(6, 10, 64)


def grey_daylight(rng):
    return cv2.cvtColor(scenery.daylight(rng), cv2.COLOR_RGB2GRAY)


def reason(pixels, grids=(), single_cell=False, **fields):
    frame = Corrections().apply(frame_from_array(pixels, **fields))
    return not_el_reason(frame, grids, single_cell)


def thermal_in_colour(rng):
    palettes = (cv2.COLORMAP_INFERNO, cv2.COLORMAP_JET, cv2.COLORMAP_PLASMA, cv2.COLORMAP_TURBO)
    return cv2.applyColorMap(scenery.thermal(rng), int(rng.choice(palettes)))[..., ::-1]


KINDS = [scenery.daylight, grey_daylight, scenery.thermal, thermal_in_colour]
KINDS += [paper.document, paper.screenshot]


@pytest.mark.parametrize("draw", KINDS, ids=lambda draw: draw.__name__)
def test_other_kinds_of_picture_are_rejected_even_with_a_grid(draw):
    rng = np.random.default_rng(77)
    pictures = [draw(rng) for _ in range(10)]
    # OpenCV 4 draws other letters than those that the network learnt from.
    least = 6 if draw is paper.screenshot and cv2.__version__ < "5" else 8
    for grids in ([], [square_grid(6, 6, 64)]):
        assert sum(bool(reason(picture, grids)) for picture in pictures) >= least


def test_a_negative_is_not_taken_for_a_module_whose_dead_cells_shine():
    assert "negative" in reason(255 - MODULE, [GRID])
    assert "negative" in reason(255 - load_cells()[4].pixels(), single_cell=True)


def test_an_empty_table_is_no_module():
    page = np.full(MODULE.shape, 250, np.uint8)
    cv2.polylines(page, list(GRID.cell_corners.reshape(-1, 4, 2).astype(np.int32)), True, 0, 3)
    assert "document" in reason(page, [GRID])


def test_a_scrap_of_a_grid_on_a_dark_screen_does_not_save_it():
    screen = 255 - paper.document(np.random.default_rng(1))
    assert reason(screen)
    button = np.pad(drawn_module(1, 4, 24), 30, constant_values=8)
    screen[: len(button), : button.shape[1]] = button
    assert reason(screen, [Grid(square_grid(1, 4, 24).cell_corners + 30, doubt="cut off")])


def test_the_answer_does_not_depend_on_offset_or_depth():
    page = paper.document(np.random.default_rng(1))
    assert reason(page) == reason(words(page, 16) + 30_000) is not None
    assert reason(MODULE) is reason(words(MODULE, 16) + 30_000) is None


@pytest.mark.parametrize("tint", [(1, 0.15, 0.9), (1, 0.7, 0.8), (0.6, 0.5, 1), (1, 0.3, 0.2)])
@pytest.mark.parametrize("gain", [0.3, 1, 1.5])
def test_a_colour_cast_is_el(tint, gain):
    colours = np.clip(tinted(words(MODULE, 1), tint) * gain, 0, 255).astype(np.uint8)
    assert reason(colours, [GRID]) is None


def test_a_pair_in_daylight_is_el_and_half_of_it_is_not():
    off = words(cv2.resize(scenery.daylight(np.random.default_rng(3)), MODULE.shape[::-1]), 200)
    on = off + words(MODULE, 10)[..., None]
    assert reason(on, [GRID]) is not None
    assert reason(on, [GRID], current_off=off) is None


def test_lone_cells_and_nights_without_a_module_are_el():
    assert not any(reason(cell.pixels(), single_cell=True) for cell in load_cells()[::60])
    night = np.random.default_rng(0).normal(900, 40, (300, 400)).astype(np.uint16)
    assert reason(night, single_cell=True) is None
    assert reason(night // 100) is None


def test_the_check_can_be_turned_off():
    frame = frame_from_array(255 - drawn_module(1, 1, 200))
    quality = measure_quality(frame, grids := [whole_frame_grid(400, 400)])
    assert "not an EL" in unfit_reason(quality, frame, QualityConfig(), True, grids)
    assert unfit_reason(quality, frame, QualityConfig(only_el=False), True, grids) is None


def test_the_command_rejects_a_thermal_picture(tmp_path):
    cv2.imwrite(str(tmp_path / "a.jpg"), thermal_in_colour(np.random.default_rng(0)))
    done = elscan("inspect", "--json", tmp_path)
    (record,) = done.records
    assert (done.status, record["status"], record["modules"]) == (0, "rejected", [])
    assert "not an EL picture" in record["reason"]


def real_reasons(folder, **changes):
    frames = [as_sensor_frame(next(read_frames(path)), **changes) for path in find_images([folder])]
    return [not_el_reason(f, []) and not_el_reason(f, find_modules(f.pixels, None)) for f in frames]


def test_real_pictures(reference_data):
    assert set(real_reasons(reference_data / "frames")) == {None}
    assert all(real_reasons(reference_data / "field/not-el"))
    assert real_reasons(reference_data / "field/not-el", colours=None).count(None) <= 1
