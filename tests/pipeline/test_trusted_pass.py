"""A pass needs a picture that could have shown damage, and rules that were all measured."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

import edge_app
from edge_app.config.grading import GradingConfig
from edge_app.pipeline.grading.caveats import needs_every_mask, rules_not_measured
from edge_app.pipeline.grading.module import regrade
from edge_app.pipeline.grading.why import why
from edge_app.record import Defects
from tests.support.frames import drawn_module
from tests.support.inspections import made_module, square_grid

SHARP = drawn_module(3, 3, 128)
CRACK = {"defective": True, "defects": Defects(("crack",), 50, 0, 0, 0)}
BROKEN = {"defective": True, "defects": Defects(("inactive",), 0, 0.4, 0, 0)}


def noisy(pixels, deviation):
    grain = np.random.default_rng(0).normal(0, deviation, pixels.shape)
    return np.clip(pixels + grain, 0, 255).astype(np.uint8)


def graded(findings=None, rules=None, **fields):
    fields = {"shows": "cracks", "drawn_kinds": ("crack", "inactive")} | fields
    module = replace(made_module(square_grid(6, 10), findings), **fields)
    return regrade(module, GradingConfig(**(rules or {})))


def first_row(state, count=8):
    return {(1, col + 1): state for col in range(count)}


@pytest.mark.parametrize(
    ("pixels", "flaw", "remedy"),
    [
        (cv2.GaussianBlur(SHARP, (0, 0), 3.2), "blur", "Focus"),
        (cv2.blur(SHARP, (1, 11)), "blur", "steady"),
        (
            cv2.resize(SHARP, None, fx=0.22, fy=0.22, interpolation=cv2.INTER_AREA),
            "pixels",
            "closer",
        ),
        (noisy(SHARP, 20), "noise", "longer"),
    ],
)
def test_a_picture_that_cannot_show_cracks_is_a_retake_that_says_why(pixels, flaw, remedy):
    record = edge_app.inspect(pixels, layout="3x3")
    (module,) = record.modules
    assert (module.shows, module.limited_by, module.outcome) == ("areas", flaw, "retake")
    assert remedy in why(record)


def test_a_sharp_picture_shows_cracks():
    (module,) = edge_app.inspect(SHARP, layout="3x3").modules
    assert (module.shows, module.limited_by, module.grade) == ("cracks", None, "A")


@pytest.mark.parametrize(
    ("shows", "must_show", "outcome", "grade"),
    [
        ("wide_cracks", "auto", "pass", "A"),
        ("wide_cracks", "cracks", "retake", "A"),
        ("areas", "auto", "retake", "B"),
        ("areas", "areas", "pass", "B"),
    ],
)
def test_a_pass_needs_what_the_rules_ask_to_see(shows, must_show, outcome, grade):
    module = graded(rules={"must_show": must_show}, shows=shows, limited_by="blur")
    assert (module.outcome, module.grade) == (outcome, grade)


@pytest.mark.parametrize(
    ("flaw", "state", "outcome"),
    [("blur", CRACK, "fail"), ("noise", CRACK, "retake"), ("noise", BROKEN, "fail")],
)
def test_plain_damage_fails_in_a_poor_picture_but_noise_does_not(flaw, state, outcome):
    assert graded(first_row(state), shows="areas", limited_by=flaw).outcome == outcome


@pytest.mark.parametrize(
    ("limits", "findings", "kinds", "outcome"),
    [
        ({"cracked_cells": 0}, first_row({"defective": True}, 1), (), "review"),
        ({"cracked_cells": 0}, first_row(CRACK, 1), ("crack", "inactive"), "fail"),
        ({"cracked_cells": 0}, {}, (), "pass"),
        (
            {"cracked_cells": 2, "inactive_share": None},
            first_row({"defective": True}, 2),
            (),
            "pass",
        ),
        ({"corroded_cells": 0}, {}, ("crack", "inactive"), "review"),
        ({"finger_interruptions": 3}, {}, ("finger",), "review"),
    ],
)
def test_a_limit_that_was_not_measured_is_not_kept(limits, findings, kinds, outcome):
    module = graded(findings, {"b": limits}, drawn_kinds=kinds)
    assert module.outcome == outcome
    assert ("could not be measured" in why(module)) == (outcome == "review")


def test_rules_and_model_are_held_against_each_other():
    rules = GradingConfig(b={"corroded_cells": 0, "finger_interruptions": 2})
    (gap,) = rules_not_measured(rules, ("crack", "inactive", "finger"))
    assert "corroded_cells" in gap
    assert needs_every_mask(rules, ("finger",))
    assert not needs_every_mask(GradingConfig(), ("finger", "corrosion"))


def test_hidden_cells_hide_no_failure():
    hidden = {(6, col + 1): {"obscured": True} for col in range(9)}
    assert graded(hidden).outcome == "retake"
    assert graded(hidden | first_row(CRACK)).outcome == "fail"


@pytest.mark.parametrize("white", [16383, 14883, 3900])
@pytest.mark.parametrize("stamped", [False, True])
def test_saturation_is_found_wherever_white_lies(white, stamped):
    light = SHARP * (white / 140) + np.random.default_rng(0).normal(0, 20, SHARP.shape)
    pixels = np.clip(light, 0, white).astype(np.uint16)
    pixels[0, 0] = 40000 * stamped
    record = edge_app.inspect(pixels, layout="3x3")
    assert record.status == "rejected" and "burnt out" in record.reason


def test_neither_depth_nor_averaging_changes_the_tone_curve():
    second = drawn_module(3, 3, 128, seed=1)
    averaged = np.rint((SHARP.astype(float) + second) * 257 / 2).astype(np.uint16)
    linear = ((noisy(SHARP, 2) / 255) ** 2.2 * 60000 + SHARP % 7).astype(np.uint16)
    pictures = (SHARP, SHARP.astype(np.uint16) * 257, averaged, linear)
    curves = [
        edge_app.inspect(each, layout="3x3", backend="forest").tone_curve for each in pictures
    ]
    assert [curve.name for curve in curves] == ["camera"] * 3 + ["linear"]
