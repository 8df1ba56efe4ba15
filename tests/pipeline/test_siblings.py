from dataclasses import replace

import numpy as np
import pytest

from edge_app.demo.simulation.elpv import module_cells
from edge_app.pipeline.inference.cells import Verdict
from edge_app.pipeline.inference.evidence import CONTACT, UNUSUAL
from edge_app.pipeline.inference.manifest import Decision
from edge_app.pipeline.siblings import against_siblings

SOUND, DEFECTIVE = Verdict.of(0.01, Decision()), Verdict.of(0.99, Decision())


def cells(count=24):
    rng = np.random.default_rng(0)
    cut = rng.normal(1, 0.02, (count, 112, 112)) * rng.uniform(80, 140, (count, 1, 1))
    cut[:, 5::11] *= 0.8
    return cut.astype(np.float32)


def sterner(cut, verdicts=None):
    return against_siblings(cut, 6, verdicts or [SOUND] * len(cut), Decision())


@pytest.mark.parametrize(
    ("place", "kind"),
    [(np.s_[:50], CONTACT), (np.s_[:, 70:], CONTACT), (np.s_[30:70, 30:70], UNUSUAL)],
)
def test_an_odd_cell_is_defective_and_marked(place, kind):
    cut = cells()
    cut[7][place] *= 0.4
    ((index, verdict),) = sterner(cut).items()
    assert (index, verdict.defective) == (7, True)
    assert set(np.unique(verdict.marked[::2, ::2][place])) - {0} == {kind}


def test_it_holds_when_most_cells_are_damaged_alike():
    cut = cells()
    cut[:17, :50] *= 0.4
    assert list(sterner(cut, [DEFECTIVE] * 16 + [SOUND] * 8)) == [16]


def test_too_few_sound_cells_set_no_norm():
    cut = cells(6)
    cut[0, :50] *= 0.4
    assert sterner(cut, [SOUND] * 5 + [DEFECTIVE]) == {}


def test_the_halo_of_glare_is_no_defect():
    cut, verdicts = cells(), [SOUND] * 24
    cut[7, :, 70:] *= 2
    assert list(sterner(cut, verdicts)) == [7]
    verdicts[8] = replace(SOUND, covered_share=0.4)
    assert sterner(cut, verdicts) == {}


@pytest.mark.parametrize("number", [3, 6, 13])
def test_multicrystalline_grain_is_not_odd(number):
    sound = [cell for cell in module_cells(number) if cell.probability == 0][:30]
    assert {cell.kind for cell in sound} == {"poly"}
    assert sterner(np.array([cell.pixels() for cell in sound])) == {}
