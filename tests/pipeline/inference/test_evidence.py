import numpy as np
import pytest

from edge_app.pipeline.inference import evidence
from edge_app.pipeline.inference.evidence import COVER, CRACK, EVIDENCE, FINGER, INACTIVE, UNUSUAL
from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, Calibration, DetectorSpec
from edge_app.pipeline.inference.maps import CellMaps

SPEC = DetectorSpec(tflite="a.tflite", size_px=224, classes=DETECTOR_CHANNELS)


def maps(width=56, **marks):
    """Each named channel has the given logit in the given place, and is -8 elsewhere."""
    logits = np.full((len(DETECTOR_CHANNELS), 56, width), -8, np.float32)
    for name, (logit, place) in marks.items():
        logits[DETECTOR_CHANNELS.index(name)][place] = logit
    return CellMaps(logits)


def kinds(logits, spec=SPEC):
    return set(np.unique(evidence.draw_mask(evidence.read_maps(logits, spec), spec))) - {0}


def test_a_long_crack_is_never_called_sound():
    logits = maps(crack=(4, np.s_[20, :40]))
    assert evidence.read_maps(logits, SPEC).review
    assert kinds(logits) == {CRACK}


def test_a_sound_cell_shows_its_fingers_but_no_damage():
    logits = maps(crack=(4, np.s_[20, :4]), finger=(4, np.s_[30:40, 9]))
    assert not evidence.read_maps(logits, SPEC).flagged
    assert kinds(logits) == {FINGER}


def test_a_defective_cell_shows_its_faint_crack():
    assert kinds(maps(defective=(8, np.s_[20]), crack=(-1, np.s_[20]))) == {CRACK}


def test_a_verdict_without_a_kind_still_has_a_place():
    verdict = evidence.read_maps(maps(defective=(8, np.s_[:10, :10])), SPEC)
    place = evidence.strongest_place(verdict, SPEC)
    assert verdict.defective
    assert (place[20, 20], place[60, 60]) == (UNUSUAL, 0)


def test_a_kind_of_unproven_precision_is_called_unusual():
    logits = maps(defective=(8, np.s_[:9]), corrosion=(5, np.s_[:9]), inactive=(5, np.s_[40:]))
    spec = SPEC.model_copy(update={"reported_kinds": ("inactive", "unusual")})
    assert kinds(logits, spec) == {INACTIVE, UNUSUAL}


@pytest.mark.parametrize(("rows", "obscured"), [(5, False), (20, True)])
def test_much_cover_obscures_a_cell(rows, obscured):
    assert evidence.read_maps(maps(cover=(5, np.s_[:rows])), SPEC).obscured == obscured


def test_a_dead_area_is_not_explained_away_as_cover():
    logits = maps(cover=(1, np.s_[:30]), inactive=(4, np.s_[:30]))
    assert not evidence.read_maps(logits, SPEC).obscured


def test_half_cells_have_their_own_calibration():
    spec = SPEC.model_copy(update={"half_cells": Calibration(offset=9)})
    assert [evidence.read_maps(maps(width), spec).defective for width in (56, 28)] == [False, True]


def test_the_channels_are_in_the_order_that_the_code_takes():
    named = [DETECTOR_CHANNELS[index] for index in (EVIDENCE, CRACK, UNUSUAL, COVER)]
    assert named == ["defective", "crack", "unusual", "cover"]


@pytest.mark.parametrize("kind", ["inactive", "contact"])
def test_damage_beside_glare_is_not_forgiven(kind):
    damage = {"defective": (8, np.s_[30:]), kind: (4, np.s_[30:])}
    verdict = evidence.read_maps(maps(cover=(5, np.s_[:20]), **damage), SPEC)
    assert verdict.defective and not verdict.obscured
