import numpy as np
import pytest

from edge_app.results.identity.grain import Grain
from edge_app.results.identity.light import resized
from edge_app.results.identity.likeness import Likeness
from edge_app.results.identity.odds import EDGE, LEVELS, MARKS, SURE, Correlation
from edge_app.results.identity.placing import Placing
from edge_app.results.identity.recognition import recognise


def cells(marks_seed, levels_seed):
    marks = resized(np.random.default_rng(marks_seed).normal(1, 0.03, (6, 10, 12, 12)), 48, 48)
    return 150 * marks * np.random.default_rng(levels_seed).normal(1, 0.05, (6, 10, 1, 1))


@pytest.mark.parametrize("cue", [MARKS, LEVELS, EDGE])
def test_odds_rise_with_the_correlation_and_are_nil_where_no_pattern_shows(cue):
    def odds(strength):
        return [cue.log_odds(Correlation(r, 30, strength)) for r in np.linspace(-1, 1, 41)]

    clear = odds(10 * cue.shows_from)
    assert clear[0] < -2 < 2 < clear[-1]
    assert np.diff(clear).min() > -1e-9
    assert odds(0) == [0] * 41


def test_a_module_is_known_by_its_marks_under_another_test_current():
    first, relit, stranger = (Grain.of(cells(*seeds), 100) for seeds in ((0, 1), (0, 2), (3, 4)))
    assert recognise(first, relit).same_module
    assert recognise(first, stranger).same_module is False


def test_a_saved_and_turned_grain_is_that_of_the_turned_picture():
    placing, pictures = Placing(1, is_mirrored=True), cells(0, 1)
    pictures[2, 3] = 0
    saved = Grain.from_array(Grain.of(pictures, 100).to_array()).turned(placing)
    likeness = Likeness.of(saved, Grain.of(placing.turn(pictures), 100))
    assert min(likeness.marks.value, likeness.levels.value) > 0.95
    assert np.isinf(saved.depth).sum() == 1


def test_a_strip_does_not_match_by_what_all_modules_of_a_design_share():
    design = np.array([0.7, 1.1, 0.8, 1.2, 0.75, 1.0, 1.2, 0.7, 1.1, 0.8])[:, None, None]
    whole, same, other = (design * cells(*seeds) for seeds in ((0, 1), (5, 1), (3, 4)))
    odds = [Likeness.of(Grain.of(whole, 20), Grain.of(c[:1], 20)).log_odds for c in (same, other)]
    assert odds[1] < 0 < SURE < odds[0]
