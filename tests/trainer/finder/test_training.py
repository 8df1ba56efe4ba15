import numpy as np

from edge_app.pipeline.geometry.lines import LENGTH, OUTPUTS, STRIPS
from edge_app.pipeline.tflite import load_tflite
from trainer.drawing.dice import Dice
from trainer.finder.examples import draw_examples, varied
from trainer.finder.training import Stage, to_tflite, train


def test_examples_are_seeded_and_mark_gaps_inside_modules_only():
    marked = 0
    for index in range(20):
        first, second = (varied(draw_examples(5, index, 0.5)[0], Dice(index)) for _ in range(2))
        np.testing.assert_array_equal(first[0], second[0])
        module, _, gap, *_ = first[1].T
        assert np.isfinite(first[0]).all()
        assert (module[gap > 0.5] > 0).all()
        marked += gap.max() > 0.5
    assert marked >= 15


def test_the_exported_file_answers_as_the_trained_network(tmp_path):
    model = train([Stage(0, sheets=16, epochs=1, peak_rate=3e-3, rare_share=0.5)], tmp_path)
    features = np.random.default_rng(0).normal(size=(STRIPS, LENGTH, 4)).astype(np.float32)
    exported = load_tflite(to_tflite(model))(features)
    assert exported.shape == (LENGTH, len(OUTPUTS))
    assert exported.std(axis=0).min() > 1e-3
    np.testing.assert_allclose(exported, model(features[None])[0], atol=0.02)
