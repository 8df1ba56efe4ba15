import cv2
import numpy as np
import pytest

from edge_app.pipeline.grading.crack_forms import busbars_run_across, describe_cracks
from edge_app.pipeline.grading.defects import measure_defects


def marked(*lines):
    mask = np.zeros((224, 224), np.uint8)
    for x0, y0, x1, y1 in lines:
        cv2.line(mask, (x0, y0), (x1, y1), 1, 3)
    return mask


@pytest.mark.parametrize(
    ("lines", "count", "forms"),
    [
        ([(10, 100, 200, 110)], 1, ("along",)),
        ([(100, 10, 110, 200)], 1, ("across",)),
        ([(10, 10, 90, 90), (94, 94, 200, 200)], 1, ("diagonal",)),
        ([(10, 30, 200, 30), (20, 200, 120, 100)], 2, ("along", "diagonal")),
        ([(10, 10, 200, 200), (100, 100, 30, 180)], 1, ()),
        ([(70, 70, 150, 150), (70, 150, 150, 70)], 1, ()),
    ],
)
def test_forms(lines, count, forms):
    assert describe_cracks(marked(*lines) > 0, (150, 150), True) == (count, forms)


def test_forms_go_by_the_busbars_and_the_cells_true_shape():
    cells = np.full((6, 96, 96), 200, np.uint8)
    cells[:, :, 16::32] = 60
    assert not busbars_run_across(cells) and busbars_run_across(cells.swapaxes(1, 2))
    assert describe_cracks(marked((10, 100, 200, 100)) > 0, (150, 150), False)[1] == ("across",)
    assert describe_cracks(marked((10, 50, 210, 150)) > 0, (75, 150), True)[1] == ("diagonal",)


def test_a_branched_crack_has_a_length_but_no_form():
    drawn = measure_defects(marked((10, 10, 200, 200), (100, 100, 30, 180)), (150, 150))
    assert (drawn.cracks, drawn.crack_forms) == (1, ())
    assert drawn.crack_length_share == pytest.approx(1.67, rel=0.06)
