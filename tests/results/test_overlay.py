import numpy as np
import pytest

from edge_app.pipeline.grading.defects import CRACK, INACTIVE
from edge_app.results.overlay import (
    DEFECT_COLOURS,
    MIN_SIDE_PX,
    VERDICT_COLOURS,
    draw_overlay,
    module_mask,
    module_views,
)
from tests.support.inspections import made_inspection, square_grid

MASK = np.zeros((128, 128), np.uint8)
MASK[20:28, 16:112] = CRACK
MASK[80:, 80:] = INACTIVE
SCALE = MIN_SIDE_PX / 256


def painted(picture, rgb, tolerance=30):
    return (np.abs(picture.astype(int) - rgb[::-1]) < tolerance).all(axis=2)


def box(marked, scale=1):
    y, x = np.nonzero(marked)
    return np.array([x.min(), y.min(), x.max() + 1, y.max() + 1]) / scale


def test_marks_lie_on_their_cells_above_a_legend():
    overlay = draw_overlay(made_inspection(findings={(1, 3): {"defective": True}}, masks={4: MASK}))
    frame, legend = np.split(overlay, [round(192 * SCALE)])
    crack = box(painted(frame, DEFECT_COLOURS["crack"]), SCALE)
    defective = box(painted(frame, VERDICT_COLOURS["defective"]), SCALE)
    assert crack == pytest.approx([104, 106, 152, 110], abs=0.5)
    assert defective == pytest.approx([160, 32, 224, 96], abs=1.5)
    for colour in (*DEFECT_COLOURS.values(), *VERDICT_COLOURS.values()):
        assert painted(legend, colour, 60).any()


def test_cells_outside_the_frame_can_be_drawn():
    grid = square_grid(2, 3, corners=[[-200, -40], [200, -30], [210, 230], [-190, 220]])
    overlay = draw_overlay(made_inspection(masks=dict.fromkeys(range(6), MASK), grid=grid))
    assert painted(overlay[:600], DEFECT_COLOURS["crack"]).any()


def test_a_thin_crack_shows_however_small_the_picture():
    for row in range(40, 48):
        mask = np.zeros((256, 256), np.uint8)
        mask[row, 50:200] = CRACK
        inspection = made_inspection(masks={0: mask})
        views = module_views(inspection.record.modules[0], inspection.modules[0], 40)
        assert painted(views["defects"], DEFECT_COLOURS["crack"]).sum() > 20


def test_a_frame_without_modules_carries_its_reason():
    assert draw_overlay(made_inspection(modules=0))[round(192 * SCALE) :].max() > 200


def test_views_and_mask_keep_the_cells_proportions():
    half_cut = square_grid(2, 3, corners=[[32, 32], [128, 32], [128, 160], [32, 160]])
    inspection = made_inspection(findings={(1, 1): {"dark": True}}, masks={5: MASK}, grid=half_cut)
    views = module_views(inspection.record.modules[0], inspection.modules[0], 100)
    assert {view.shape for view in views.values()} == {(200, 150, 3)}
    assert not views["false_colour"][:100, :50].any()
    assert painted(views["false_colour"], (30, 80, 255), 1).any()
    crack = painted(views["defects"], DEFECT_COLOURS["crack"])
    assert box(crack) == pytest.approx([106, 116, 144, 122], abs=2)
    mask = module_mask(inspection.modules[0])
    assert mask.shape == (256, 192)
    assert box(mask == INACTIVE).tolist() == [168, 208, 192, 256]
