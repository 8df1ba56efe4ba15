from dataclasses import replace

from edge_app.pipeline.grading.caveats import caveats
from edge_app.pipeline.grading.power import loss_between
from edge_app.record import PowerLoss
from tests.support.inspections import made_module, square_grid


def test_a_result_says_what_it_does_not_cover():
    module = made_module(square_grid(2, 3))
    assert caveats(module) == caveats(replace(module, shows="cracks")) == []
    assert caveats(replace(module, shows="areas", pattern="rim")) == [
        "not checked for cracks",
        "dim cells round the rim",
    ]


def test_the_loss_between_two_pictures_has_a_range():
    before, after = PowerLoss(1, 1, 4, 3), PowerLoss(6, 2, 8, 18)
    assert loss_between(before, after) == PowerLoss(5, 0, 7, 15)
    assert loss_between(after, before) == PowerLoss(-5, -7, 0, -15)
