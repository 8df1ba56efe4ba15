from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.config.grading import GradingConfig
from edge_app.config.load import load_config
from edge_app.errors import ConfigError
from edge_app.pipeline.grading.substrings import find_dark_substrings
from edge_app.record import Defects
from tests.support.inspections import made_module, square_grid

GRID = square_grid(6, 10)
PLACES = [(row, col) for row in range(1, 7) for col in range(1, 11)]
DEFECTIVE, DARK = {"defective": True}, {"dark": True, "brightness": 0.02}


def first(count, fields):
    return dict.fromkeys(PLACES[:count], fields)


def masked(kinds=(), inactive=0.0, fingers=0):
    return {"defects": Defects(kinds, 0, inactive, fingers, 0)}


@pytest.mark.parametrize(
    ("findings", "grade", "reason"),
    [
        ({}, "A", "No defective cells were found."),
        (first(1, {"review": True}), "A", "(1.7 %) is in doubt and marked for review: r1c1."),
        (first(7, {"review": True}), "B", "review; grade A allows at most 10 %"),
        (first(1, DEFECTIVE), "B", "1 of 60 cells (1.7 %) is defective: r1c1; grade A allows none"),
        (first(6, DEFECTIVE), "B", "6 of 60 cells (10 %) are defective"),
        (first(7, DEFECTIVE), "C", "grade B allows at most 10 %"),
        (first(19, DEFECTIVE), "D", "grade C allows at most 30 %"),
        (first(1, DARK), "C", "1 of 60 cells is dark: r1c1; grade B allows none."),
        (first(3, DARK), "D", "grade C allows at most 2."),
        (first(20, DARK), "D", "A dark substring in rows 1 to 2"),
        (first(1, masked(("crack",))), "B", "is cracked"),
        (first(1, masked(("inactive",), 0.2)), "C", "20 % of cell r1c1 is inactive"),
        (first(30, {"brightness": 0.25}), "C", "differ in brightness by 60 %"),
    ],
)
def test_the_default_rules(findings, grade, reason):
    module = made_module(GRID, findings)
    assert (module.grade, module.passed) == (grade, grade in "AB")
    assert reason in module.reasons[0]


def test_an_incomplete_module_passes_under_no_rules():
    grid = square_grid(6, 10, doubt="The frame's edge cuts through it.")
    module = made_module(grid, config=GradingConfig(lowest_pass="C"))
    assert (module.grade, module.passed, module.complete) == ("D", False, False)
    assert "edge cuts through it" in module.reasons[0]


@given(st.dictionaries(st.sampled_from(PLACES), st.sampled_from([DEFECTIVE, DARK])), st.data())
def test_another_defect_never_improves_the_grade(findings, data):
    more = {data.draw(st.sampled_from(PLACES)): DEFECTIVE} | findings
    assert made_module(GRID, more).grade >= made_module(GRID, findings).grade


def rules(tmp_path, text):
    (tmp_path / "rules.yaml").write_text(text)
    return load_config(tmp_path / "rules.yaml").grading


def test_a_buyers_rules_change_only_what_they_name(tmp_path):
    text = "grading: {lowest_pass: A, b: {dark_cells: null}, c: {finger_interruptions: 2}}"
    config = rules(tmp_path, text)
    one_dark = made_module(GRID, first(1, DARK), config)
    assert (one_dark.grade, one_dark.passed) == ("B", False)
    assert made_module(GRID, first(1, masked(fingers=3)), config).grade == "D"
    assert made_module(GRID, first(7, DEFECTIVE), config).grade == "C"


@pytest.mark.parametrize("limits", ["{dark_cels: 1}", "{defective_share: 10}", "{dark_cells: -1}"])
def test_wrong_rules_are_refused(tmp_path, limits):
    with pytest.raises(ConfigError, match=r"rules\.yaml"):
        rules(tmp_path, f"grading: {{b: {limits}}}")


def test_the_example_is_stricter_than_the_defaults():
    config = load_config(Path(__file__).parents[3] / "configs" / "grading.yaml").grading
    assert made_module(GRID, first(4, DEFECTIVE), config).grade == "C"


@pytest.mark.parametrize(
    ("shape", "where", "expected"),
    [
        ((6, 10), np.s_[2:4], [((3, 4), (1, 10))]),
        ((10, 6), np.s_[:, :2], [((1, 10), (1, 2))]),
        ((6, 10), np.s_[[0, 1, 4, 5]], [((1, 2), (1, 10)), ((5, 6), (1, 10))]),
        ((6, 10), np.s_[1:], [((2, 6), (1, 10))]),
        ((6, 24), np.s_[:2, 12:], [((1, 2), (13, 24))]),
        ((6, 10), np.s_[:, 3], [((1, 6), (4, 4))]),
        ((6, 10), np.s_[0, 1:], [((1, 1), (1, 10))]),
        ((6, 10), np.s_[0, :5], []),
        ((2, 2), np.s_[0], []),
    ],
)
def test_dark_substrings(shape, where, expected):
    dark = np.zeros(shape, bool)
    dark[where] = True
    found = find_dark_substrings(dark)
    assert [((s.rows[0], s.rows[-1]), (s.cols[0], s.cols[-1])) for s in found] == expected
