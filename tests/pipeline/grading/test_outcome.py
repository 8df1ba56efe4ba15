from dataclasses import replace

import pytest

from edge_app.config.grading import GradingConfig
from edge_app.pipeline.grading.overrule import OverrulingError, overrule
from edge_app.pipeline.grading.why import why
from edge_app.record import Defects, Overruling, Record
from tests.support.inspections import made_module, square_grid
from tests.support.records import made_record

GRID = square_grid(6, 10)
CUT = square_grid(6, 10, doubt="The frame's edge cuts through it.")
PLACES = [(row, col) for row in range(1, 7) for col in range(1, 11)]
SURE, DARK = {"defective": True}, {"dark": True, "defective": True, "brightness": 0.02}
DOUBT, LIKELY = {"review": True}, {"review": True, "defective": True}
GLARE = {"obscured": True, "brightness": 4.0, "defects": Defects(("inactive",), 0, 0.5, 0, 0)}


def module_of(*groups, grid=GRID):
    cells = [fields for count, fields in groups for _ in range(count)]
    return made_module(grid, dict(zip(PLACES, cells, strict=False)))


def ruled(module, *rulings):
    made = [
        Overruling(verdict=verdict, by="QA", at="2026-01-01T00:00:00Z", row=row, col=col)
        for verdict, row, col in rulings
    ]
    return overrule(module, made, GradingConfig())


@pytest.mark.parametrize(
    ("groups", "outcome", "grade", "words"),
    [
        ([], "pass", "A", "No defective cells"),
        ([(2, LIKELY)], "pass", "B", "2 of 60 cells (3.3 %) are defective"),
        ([(7, SURE)], "fail", "C", "7 of 60 cells (11.7 %) are defective"),
        ([(6, SURE), (1, LIKELY)], "review", "C", "so someone should look: r1c7."),
        ([(30, DOUBT)], "review", "C", "if the 30 cells in doubt are sound"),
        ([(30, DOUBT), (1, DARK)], "fail", "C", "is dark"),
        ([(30, DOUBT), (30, {"brightness": 0.25})], "fail", "C", "differ in brightness"),
        ([(6, GLARE)], "pass", "A", "No defective cells"),
        ([(7, GLARE)], "retake", "A", "again: glare or something in front hides 7 of 60"),
    ],
)
def test_outcomes(groups, outcome, grade, words):
    module = module_of(*groups)
    assert (module.outcome, module.grade, module.passed) == (outcome, grade, outcome == "pass")
    assert words in why(module)


def test_an_incomplete_module_is_taken_again_whatever_it_shows():
    module = module_of((20, DARK), grid=CUT)
    assert (module.outcome, module.grade) == ("retake", "D")
    assert why(module) == "Take the picture again: the frame's edge cuts through it."


def test_a_frame_goes_by_its_worst_whole_module():
    def frame(*modules):
        return replace(made_record(), modules=modules)

    good, bad, cut = module_of(), module_of((7, SURE)), module_of(grid=CUT)
    assert (frame(cut, good).outcome, why(frame(cut, good))) == ("pass", why(good))
    assert (frame(cut).outcome, why(frame(cut))) == ("retake", why(cut))
    assert (frame(good, bad).outcome, why(frame(good, bad))) == ("fail", f"Module 2: {why(bad)}")
    rejected = replace(frame(), status="rejected", reason="It is blurred.")
    assert (rejected.outcome, why(rejected)) == ("retake", "It is blurred.")


def test_an_overruled_cell_regrades_and_keeps_the_models_verdict():
    failed = module_of((1, DARK))
    module = ruled(failed, ("sound", 1, 1))
    assert (module.outcome, module.grade, module.brightness_mismatch) == ("pass", "A", 0)
    assert module.overrulings[0].was == "dark"
    assert module.cells[0].probability == failed.cells[0].probability
    assert ruled(module_of((6, SURE), (1, LIKELY)), ("defective", 1, 7)).outcome == "fail"
    record = replace(made_record(), modules=(module,))
    assert Record.from_json(record.to_json()) == record


def test_taking_back_a_slip_brings_the_grade_back():
    failed = module_of((1, DARK))
    corrected = ruled(ruled(failed, ("sound", 1, 1)), ("defective", 1, 1))
    assert replace(corrected, overrulings=()) == failed
    assert [ruling.was for ruling in corrected.overrulings] == ["dark", "sound"]


def test_a_ruling_on_the_module_stands_over_later_ones_on_cells():
    module = ruled(module_of((1, SURE)), ("fail", None, None), ("sound", 1, 1))
    assert (module.outcome, module.passed, module.grade) == ("fail", False, "A")
    assert why(module) == "Failed by QA."
    assert ruled(module, ("pass", None, None)).passed


def test_no_ruling_passes_an_incomplete_module():
    cut = module_of((1, SURE), grid=CUT)
    assert why(ruled(cut, ("sound", 1, 1))) == why(cut)
    with pytest.raises(OverrulingError, match="not seen whole"):
        ruled(cut, ("pass", None, None))


@pytest.mark.parametrize("ruling", [("sound", 7, 1), ("pass", 1, 1), ("sound", None, None)])
def test_a_ruling_that_does_not_fit_is_refused(ruling):
    with pytest.raises(OverrulingError):
        ruled(module_of(), ruling)
