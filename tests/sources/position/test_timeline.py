import numpy as np
import pytest

from edge_app.record import Position
from edge_app.sources.position.coarseness import step_deg
from edge_app.sources.position.metadata import Fix
from edge_app.sources.position.timeline import Timeline


def test_a_timeline_turns_the_short_way_and_does_not_bridge_gaps():
    first, second = Fix(10, 179.9, heading_deg=350), Fix(12, -179.7, heading_deg=30)
    timeline = Timeline([(2, second), (0, first), (60, first)])
    assert timeline.at(1).position == Position(11, -179.9, heading_deg=10)
    assert timeline.at(2.5) == second
    assert [timeline.at(time_s) for time_s in (-2, 30, 62)] == [Fix()] * 3


def test_a_fix_that_is_repeated_for_each_frame_makes_no_steps():
    timeline = Timeline((n / 4, Fix(48 + n // 4, 11, heading_deg=n)) for n in range(12))
    assert timeline.at(1.5) == Fix(49.5, 11, heading_deg=6)


def test_an_attitude_that_is_written_another_way_is_not_passed_through():
    upright, rolled = (Fix(48, 11, heading_deg=turn, roll_deg=turn) for turn in (0, 180))
    assert Timeline([(0, upright), (1, rolled)]).at(0.4) == upright


@pytest.mark.parametrize("step", [1e-3, 1 / 3600, 1e-4, 1e-5])
def test_rounding_is_told_from_the_values(step):
    fixes = np.random.default_rng(0).normal((48, -11), 0.01, (20, 2))
    assert step_deg(fixes.round(6)) == 0
    assert step_deg((np.rint(fixes / step) * step).round(7)) == step
