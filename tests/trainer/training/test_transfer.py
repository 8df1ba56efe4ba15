import keras
import numpy as np
import pytest
import tensorflow as tf

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import ClassifierSpec, Manifest
from edge_app.pipeline.tflite import load_tflite
from tests.support.cells import drawn_cell
from trainer.data.samples import Dataset, Sample
from trainer.evaluation.unquantised import network_input
from trainer.export.bundle import export_network, write_bundle
from trainer.export.tflite import to_int8
from trainer.export.tflite_graph import read_graph
from trainer.networks import b0_bounded as b0
from trainer.networks.classifier import build_classifier
from trainer.recipe import NetworkRecipe, Recipe
from trainer.training.classifier import ClassifierTask
from trainer.training.transfer import Teacher, start_from_bundle

LITE0 = NetworkRecipe(size_px=64)
CELLS = [drawn_cell(n, cracked=n % 2)[0] for n in range(4)]
INPUTS = [network_input(cell, LITE0, LITE0.size_px) for cell in CELLS]


@pytest.fixture(scope="module")
def lite0(tmp_path_factory):
    """ImageNet's Lite0 under a random head: the model, and its bundle's folder."""
    keras.utils.set_random_seed(0)
    model, shipped = build_classifier(LITE0), Bundle.load()
    spec = ClassifierSpec(
        tflite="classifier.tflite",
        architecture=LITE0.architecture.model_dump(),
        size_px=LITE0.size_px,
        encoding=LITE0.encoding,
        classes=("defective",),
    )
    spec, files = export_network(model, spec, INPUTS)
    manifest = Manifest(name="lite0", licence="", classifier=spec, forest=shipped.manifest.forest)
    forests = {name: shipped.read(name) for name in set(manifest.files) - set(files)}
    return model, write_bundle(tmp_path_factory.mktemp("lite0"), manifest, files | forests).folder


def test_b0_has_the_published_size():
    weights = sum(np.prod(v.shape) for v in b0.build_b0().trainable_variables)
    assert weights + 1280 * 1000 + 1000 == 5_288_548


def test_b0_starts_close_to_the_bundles_lite0(lite0):
    network = NetworkRecipe(backbone=b0.NAME, start_from=lite0[1])
    model = build_classifier(network)
    start_from_bundle(model, network)
    old, new = (own(np.array(INPUTS, "float32")).numpy().ravel() for own in (lite0[0], model))
    assert np.corrcoef(old, new)[0, 1] > 0.8
    assert new.std() == pytest.approx(old.std(), rel=0.5)


def test_bounded_swish_has_the_gradient_of_its_formula():
    x = tf.constant([-20.0, -2.0, 0.0, 1.5, 17.0, 40.0])
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(x)
        ours, plain = b0.BoundedSwish()(x), tf.nn.silu(tf.clip_by_value(x, b0.LOW, b0.HIGH))
    assert ours.numpy() == pytest.approx(plain.numpy(), abs=1e-5)
    assert tape.gradient(ours, x).numpy() == pytest.approx(tape.gradient(plain, x), abs=1e-5)


def test_an_outlier_costs_the_int8_swish_no_precision_and_no_operation():
    widen = keras.layers.Conv2D(1, 1, use_bias=False, kernel_initializer="ones")
    model = keras.Sequential([keras.Input((4, 4, 1)), widen, b0.BoundedSwish()])
    widen.kernel.assign([[[[0.7]]]])
    picture = np.array([*range(15), 255], np.uint8).reshape(4, 4, 1)
    tflite = to_int8(model, [picture])
    expected = model(picture[None].astype("float32")).numpy()[0]
    assert load_tflite(tflite)(picture) == pytest.approx(expected, abs=0.13)
    operations = [operation.name for operation in read_graph(tflite).operations]
    assert operations == ["QUANTIZE", "CONV_2D", "LOGISTIC", "MUL"]


def test_targets_lie_between_the_label_and_the_teachers_answer(lite0):
    # Both labels must occur, so the one cell is given under each, with one target.
    samples = [
        Sample("cell", CELLS[1], label, 1.0, "module", "drawn", part)
        for label in (True, False)
        for part in ("train", "val")
    ]
    training = {"teacher": lite0[1], "teacher_share": 0.75, "augment": "none", "batch": 1}
    recipe = Recipe(name="pupil", data=[{"type": "elpv"}], network=LITE0, training=training)
    pictures, targets, *_ = ClassifierTask(recipe, Dataset(samples)).batch(
        recipe.training.phases[0], 0, 0
    )
    belief = tf.sigmoid(lite0[0](pictures)).numpy()[0, 0]
    assert targets[0] == pytest.approx(0.25 + 0.75 * belief, abs=0.03)


def test_a_detector_is_no_teacher():
    with pytest.raises(ConfigError, match="holds a detector"):
        Teacher(Bundle.load().folder)
