import numpy as np
import pytest

from tests.support.cells import drawn_cell
from trainer.data import modules
from trainer.data.batches import CellPool, make_batch
from trainer.data.field import field_modules
from trainer.data.load_test import damage_mask, lift
from trainer.data.samples import Sample
from trainer.data.views import varied_view
from trainer.drawing import marks
from trainer.recipe import DetectorRecipe


def sample(pixels):
    return Sample("", pixels, False, 0.0, "", "", "train")


@pytest.mark.parametrize("shape", [(64, 64), (64, 30), (30, 64)])
def test_a_view_is_defective_exactly_where_damage_is_marked(shape):
    cell = sample(drawn_cell(0)[0][: shape[0], : shape[1]])
    views = [varied_view(cell, 128, True, 0.5, (), np.random.default_rng(n)) for n in range(80)]
    assert (
        {view.picture.shape for view in views} == {view.mask.shape for view in views} == {(128, 64)}
    )
    assert [v.target > 0 for v in views] == [np.isin(v.mask, marks.DAMAGE).any() for v in views]
    assert any((view.mask == marks.COVER).any() and view.target == 0 for view in views)


def test_a_batch_is_the_same_for_the_same_seed():
    pools = [CellPool([sample(drawn_cell(n)[0]) for n in range(4)])]
    recipe = DetectorRecipe(name="tiny", data=[{"type": "elpv"}], detector={"size_px": 64})
    one, two = (make_batch(pools, recipe, "typical", np.random.default_rng(3)) for _ in range(2))
    assert all(map(np.array_equal, one, two))


def test_a_crack_is_lifted_from_a_shifted_picture_and_its_busbars_are_not():
    before = np.full((224, 224), 170, np.uint8)
    before[28::56] = before[29::56] = before[30::56] = before[:, 2:5] = before[:, -5:-2] = 110
    after = np.roll(before, (5, 1), (0, 1))
    crack = np.abs(np.subtract(*np.indices(after.shape))) < 2
    after[crack] = 0.9 * after[crack]
    drawn = damage_mask(lift(before, after)) == marks.CRACK
    assert drawn[crack].mean() > 0.6
    assert (np.abs(np.subtract(*np.nonzero(drawn))) < 5).all()


def test_every_field_label_lies_in_a_stored_grid(tmp_path):
    labelled = sum(seen != "sound" for module in field_modules(tmp_path) for seen in module.seen)
    assert labelled == len(modules.label_rows("field-cells.csv"))
