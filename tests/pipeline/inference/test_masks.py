import numpy as np

from edge_app.pipeline.inference.manifest import SegmenterSpec
from edge_app.pipeline.inference.masks import cell_logits, mask_from_logits, mask_size_px
from edge_app.record import MASK_CLASSES

SPEC = SegmenterSpec(tflite="s.tflite", size_px=64, encoding="grey", classes=MASK_CLASSES)


def calls_dark_a_crack(picture):
    logits = np.zeros((64, 64, len(MASK_CLASSES)), np.float32)
    logits[..., 1] = 50 - picture[..., 0].astype(np.float32)
    return logits


def test_only_cells_with_detail_to_lose_are_cut_larger():
    assert [mask_size_px(SPEC, side) for side in (20, 64, 111, 112, 900)] == [64, 64, 64, 128, 128]


def test_tiles_keep_a_hairline_that_the_whole_view_loses_and_leave_no_seam():
    grey = np.full((128, 128), 200, np.uint8)
    np.fill_diagonal(grey, 0)
    grey[:, 100] = 0
    mask = mask_from_logits(cell_logits(calls_dark_a_crack, SPEC, grey), SPEC, 128)
    np.testing.assert_array_equal(mask, grey == 0)
