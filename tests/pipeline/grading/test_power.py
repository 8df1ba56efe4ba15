import numpy as np
import pytest

import edge_app
from edge_app.config.grading import GradingConfig
from edge_app.config.schema import Config
from edge_app.pipeline.grading.overrule import overrule
from edge_app.pipeline.grading.why import why
from edge_app.record import Overruling
from tests.support.inspections import lit_module, square_grid

LIMITED = GradingConfig(b={"power_loss_pct": 3})


def sound_cells(count=60):
    """Linear light, with busbars and gaps."""
    cells = np.random.default_rng(0).normal(2000, 20, (count, 96, 96))
    cells[:, [0, 24, 48, 72, 95]] *= 0.4
    cells[:, :, [0, 95]] *= 0.4
    return cells


def graded(pictures, grid=None, config=None, obscured=(), is_linear=True):
    grid, config = grid or square_grid(6, 10), config or GradingConfig()
    hidden = {(i // grid.cols + 1, i % grid.cols + 1): {"obscured": True} for i in obscured}
    settings = Config(grading=config, module={"rated_power_w": 300})
    curve = "linear" if is_linear else "camera"
    return lit_module(pictures.astype(np.uint16), grid, settings, curve, hidden)


def with_cut_off(share, cells=(13,)):
    pictures = sound_cells()
    pictures[cells, : round(96 * share)] *= 0.02
    pictures[cells, round(96 * share) :] /= 1 - share
    return pictures


def test_a_sound_module_has_lost_nothing():
    loss = graded(sound_cells()).power_loss
    assert loss.low_pct == 0 <= loss.pct < 0.2 < loss.high_pct < 2


def test_a_cut_off_area_is_measured_and_costs_more_as_it_grows():
    assert graded(with_cut_off(0.25)).cells[13].active_share == pytest.approx(0.75, abs=0.04)
    losses = [graded(with_cut_off(share)).power_loss.pct for share in (0.08, 0.25, 0.4, 0.7)]
    assert losses == sorted(losses)
    assert losses[0] < 1
    assert losses[-1] == pytest.approx(35, abs=1)


def test_a_dark_cell_is_a_short_unless_a_piece_of_it_carries_the_current():
    pictures = sound_cells()
    pictures[13] *= 0.02
    assert graded(pictures).power_loss.pct == pytest.approx(100 / 60, abs=0.2)
    pictures[13, 30:45, 20:55] = 4000
    module = graded(pictures)
    assert module.power_loss.pct > 30


def test_a_dead_substring_costs_a_third_in_watts_with_a_narrow_range():
    pictures = sound_cells()
    pictures[20:40] *= 0.02
    loss = graded(pictures).power_loss
    assert 32 < loss.low_pct < 100 / 3 < loss.high_pct < 35
    assert loss.watts == pytest.approx(100, abs=1)


def test_exposure_and_a_cameras_tone_curve_change_nothing():
    pictures = with_cut_off(0.2)
    pictures[30, 60:] *= 0.6
    expected = pytest.approx(graded(pictures).power_loss.pct, abs=0.7)
    assert graded(pictures / 5).power_loss.pct == expected
    assert graded(255 * (pictures / 4000) ** (1 / 2.2), is_linear=False).power_loss.pct == expected


def test_a_reflection_or_an_obscured_cell_costs_nothing():
    pictures = with_cut_off(0.4)
    pictures[5, :30] *= 5
    loss = graded(pictures, obscured=[13]).power_loss
    assert loss.pct < 0.3
    assert loss.high_pct > 100 / 60


def test_where_the_picture_cannot_tell_there_is_no_figure():
    blotches = np.random.default_rng(1).uniform(0.1, 1, (60, 6, 6)).repeat(16, 1).repeat(16, 2)
    assert graded(sound_cells() * blotches).power_loss is None
    assert graded(sound_cells(), square_grid(6, 10, doubt="It is cut.")).power_loss is None
    assert graded(sound_cells(), square_grid(6, 10, cell_px=10)).power_loss is None
    assert graded(sound_cells(), obscured=range(10)).power_loss is None
    assert graded(sound_cells(4), square_grid(2, 2)).power_loss is None


def test_the_rules_limit_it_and_an_overruling_takes_it_back():
    module = graded(with_cut_off(0.3), config=LIMITED)
    assert (module.grade, module.outcome) == ("C", "fail")
    assert why(module).endswith(" W; grade B allows at most 3 %.")
    ruling = Overruling(verdict="sound", by="QA", at="2026-01-01T00:00:00Z", row=2, col=4)
    module = overrule(module, [ruling], LIMITED)
    assert module.passed
    assert module.power_loss.watts < 1


def test_a_limit_that_cannot_be_checked_asks_for_a_review():
    module = graded(sound_cells(4), square_grid(2, 2), LIMITED)
    assert module.outcome == "review"
    assert "could not be measured" in why(module)


@pytest.mark.parametrize(
    ("name", "measured_pct"),
    [("M408_01_0pa-before-initiate", 0), ("M408_13_2200pa", 7.7), ("M404_15_3600pa", 16.7)],
)
def test_the_range_holds_flash_tests(reference_data, name, measured_pct):
    record = edge_app.inspect(reference_data / "load-test" / f"{name}.jpg", backend="forest")
    loss = record.modules[0].power_loss
    assert loss.low_pct <= measured_pct <= loss.high_pct < loss.low_pct + 13
