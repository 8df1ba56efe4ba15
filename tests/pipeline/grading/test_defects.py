import cv2
import numpy as np
import pytest

from edge_app.pipeline.grading.defects import (
    CORROSION,
    CRACK,
    FINGER,
    INACTIVE,
    drop_specks,
    measure_defects,
)


def blank():
    return np.zeros((256, 256), np.uint8)


@pytest.mark.parametrize("angle_deg", [0, 22, 45, 70])
@pytest.mark.parametrize("width", [1, 3, 6])
def test_a_cracks_length_depends_on_neither_slant_nor_width(angle_deg, width):
    end = 20 + 200 * np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))])
    mask = cv2.line(blank(), (20, 20), np.rint(end).astype(int).tolist(), CRACK, width)
    assert measure_defects(mask, (512, 512)).crack_length_px == pytest.approx(400, rel=0.04)


def test_crossing_and_closed_cracks():
    cross = blank()
    cross[100:103, 20:220] = cross[20:220, 100:103] = CRACK
    ring = cv2.circle(blank(), (128, 128), 80, CRACK, 3)
    assert measure_defects(cross, (256, 256)).crack_length_px == pytest.approx(400, rel=0.04)
    assert measure_defects(ring, (256, 256)).crack_length_px == pytest.approx(503, rel=0.04)


def test_a_half_cut_cell_is_measured_in_its_own_proportions():
    mask = blank()
    mask[100:102] = CRACK
    mask[128:] = INACTIVE
    across, along = (measure_defects(each, (100, 200), 182) for each in (mask, mask.T))
    assert across.crack_length_mm == pytest.approx(91, rel=0.02)
    assert along.crack_length_mm == pytest.approx(182, rel=0.02)
    assert (across.inactive_share, across.inactive_area_mm2) == (0.5, 91 * 91)


def test_kinds_and_counts():
    mask = blank()
    mask[20:60, 10:12] = mask[20:60, 30:32] = FINGER
    mask[192:, :64] = CORROSION
    defects = measure_defects(mask, (256, 256))
    assert defects.kinds == ("finger", "corrosion")
    assert (defects.finger_interruptions, defects.corrosion_share) == (2, 0.0625)
    assert defects.crack_length_mm is None


def test_specks_are_dropped():
    mask = blank()
    for kind in (CRACK, INACTIVE, FINGER, CORROSION):
        mask[:3, 10 * kind : 10 * kind + 3] = kind
    assert not drop_specks(mask).any()
    mask[100:103, 20:80] = CRACK
    assert measure_defects(drop_specks(mask), (256, 256)).kinds == ("crack",)
