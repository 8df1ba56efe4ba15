import numpy as np
import pytest

from edge_app.config.grading import GradingConfig
from edge_app.demo.simulation.elpv import module_cells
from edge_app.pipeline.grading.brightness import read_light
from tests.support.frames import drawn_cell_box, drawn_module

CELL = drawn_module()[drawn_cell_box(0, 0)].astype(np.float32)
Y, X = np.mgrid[-1.2:1.2:384j, -1.1:1.1:640j].reshape(2, 6, 64, 10, 64).swapaxes(2, 3)
VIGNETTING = 1 / (1 + 0.55 * (X**2 + Y**2)) ** 2  # the corners keep 23 %


def measure(levels, black=0, shading=1, **config):
    noise = np.random.default_rng(0).normal(0, 10, (levels.size, *CELL.shape))
    cells = np.maximum(
        (levels[..., None, None] * shading * CELL).reshape(noise.shape) * 10 + black + noise, 0
    ).astype(np.uint16)
    light = read_light(cells, *levels.shape, "linear", GradingConfig(**config))
    return light.brightness.reshape(levels.shape), light.dark.reshape(levels.shape)


def test_vignetting_is_neither_darkness_nor_mismatch():
    brightness, dark = measure(np.ones((6, 10)), shading=VIGNETTING)
    assert not dark.any()
    assert brightness.std() < 0.08


@pytest.mark.parametrize(
    "where",
    [np.s_[0, 0], np.s_[2, 4], np.s_[:2], np.s_[2:4], np.s_[2:], np.s_[1:], np.s_[:, 1:]],
    ids=str,
)
@pytest.mark.parametrize("shading", [1, VIGNETTING], ids=["even", "vignetted"])
@pytest.mark.parametrize(("glow", "black"), [(0, 0), (0.02, 0), (0, 1500)])
def test_dark_cells_are_found_exactly(where, shading, glow, black):
    levels = np.ones((6, 10))
    levels[where] = glow
    assert np.array_equal(measure(levels, black, shading)[1], levels < 1)


def test_a_dim_cell_is_not_dark_unless_the_rules_say_so():
    levels = np.ones((6, 10))
    levels[2, 3] = 0.5
    brightness, dark = measure(levels)
    assert brightness[2, 3] == pytest.approx(0.5, abs=0.02)
    assert not dark.any()
    assert measure(levels, dark_below=0.6)[1].sum() == 1


def test_one_glaring_cell_does_not_make_the_others_dark():
    levels = np.ones((6, 10))
    levels[2, 3] = 4
    assert not measure(levels)[1].any()


@pytest.mark.parametrize("levels", [[[1, 0], [0, 0]], [[1, 0.9], [0, 0.8]], [[1]]])
def test_small_modules(levels):
    levels = np.array(levels)
    assert np.array_equal(measure(levels)[1], levels == 0)


def test_real_cells_that_shine_are_not_dark():
    cells = np.stack([cell.pixels() for cell in module_cells(2)])
    assert not read_light(cells, 6, 10, "camera", GradingConfig()).dark.any()
