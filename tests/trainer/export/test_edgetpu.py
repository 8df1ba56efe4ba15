import pytest

from edge_app.pipeline.inference.bundle import Bundle
from tests.support.edgetpu_limits import unmapped_operations
from tests.support.tflite import RELU6, TinyNetwork, tiny_bundle, tiny_classifier
from trainer.export.edgetpu import add_coral_files, compile_for_edgetpu
from trainer.export.tflite_graph import ExportError

IMAGE = (1, 12, 12, 3)

# Follows published transcripts of the compiler, which exits with 0 on a partial mapping.
STAND_IN = """#!/bin/sh
[ "$1 $2" = "-s -o" ] && [ -d "$3" ] && [ -f "$4" ] || exit 9
name=${4##*/}
echo compiled > "$3/${name%.tflite}_edgetpu.tflite"
echo "Edge TPU Compiler version 16.0.384591198"
echo "Operator                       Count      Status"
echo
echo "CONV_2D                        35         Mapped to Edge TPU"
case $name in
segmenter*) echo "RESIZE_BILINEAR                2          Operation version not supported" ;;
broken*) echo "Internal compiler error. Aborting!"; exit 1 ;;
esac
echo "Compilation succeeded!"
"""


@pytest.fixture
def compiler(tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("bin") / "edgetpu_compiler"
    path.write_text(STAND_IN)
    path.chmod(0o755)
    monkeypatch.setenv("PATH", str(path.parent))
    return path


def test_every_shipped_network_keeps_to_the_edge_tpus_operations_and_static_int8():
    bundle = Bundle.load()
    names = sorted(path.name for path in bundle.folder.glob("*.tflite"))
    assert bundle.classifier.tflite in names
    assert {name: unmapped_operations(bundle.read(name)) for name in names} == {
        name: [] for name in names
    }


def open_batch(net):
    net.graph.tensors[net.pixels].shapeSignature = [-1, 12, 12, 3]
    return net.pixels


FAULTS = {
    "HARD_SWISH: not on": lambda net: net.op("HARD_SWISH", [net.pixels], IMAGE),
    "RELU: not 8-bit": lambda net: net.op("RELU", [net.pixels], IMAGE, dtype="int16"),
    "QUANTIZE: its shape is not static": open_batch,
    "RESHAPE: more than three": lambda net: net.op("RESHAPE", [net.pixels], (2, 6, 12, 3)),
    "CONV_2D: unequal dilations": lambda net: net.op(
        "CONV_2D", [net.pixels, *net.kernel((3, 3, 3, 3))], IMAGE, "Conv2D", dilationHFactor=2
    ),
    "MAX_POOL_2D: a fused": lambda net: net.op(
        "MAX_POOL_2D", [net.pixels], IMAGE, "Pool2D", fusedActivationFunction=RELU6
    ),
    "FULLY_CONNECTED: weights quantised per channel": lambda net: net.op(
        "FULLY_CONNECTED", [net.pixels, *net.kernel((2, 432))], (1, 2)
    ),
    "MEAN: over a number of channels": lambda net: net.op(
        "MEAN", [net.pixels, net.integers([-1])], (1, 12, 12)
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_broken_limit_is_named(fault):
    net = TinyNetwork()
    (found,) = unmapped_operations(net.to_bytes(FAULTS[fault](net)))
    assert found.startswith(fault)


def test_without_the_compiler_nothing_is_made(tmp_path, compiler):
    compiler.unlink()
    bundle = tiny_bundle(tmp_path / "bundle", forms=())
    assert compile_for_edgetpu(bundle.folder / "classifier.tflite") is None
    with pytest.raises(ExportError, match="edgetpu_compiler is not installed"):
        add_coral_files(bundle.folder, tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("segmenter", r"only partly.* 2 RESIZE_BILINEAR \(Operation version not supported\)"),
        ("broken", "Internal compiler error"),
    ],
)
def test_a_failed_or_partial_mapping_leaves_no_file(tmp_path, compiler, name, cause):
    path = tmp_path / f"{name}.tflite"
    path.write_bytes(tiny_classifier())
    with pytest.raises(ExportError, match=cause):
        compile_for_edgetpu(path)
    assert list(tmp_path.iterdir()) == [path]


def test_coral_files_are_added_to_a_copy_of_a_bundle(tmp_path, compiler):
    source = tiny_bundle(tmp_path / "source", forms=(), segmenter_forms=())
    with pytest.raises(ExportError, match="only partly"):
        add_coral_files(source.folder, tmp_path / "out")
    assert not (tmp_path / "out").exists()

    copy = add_coral_files(source.folder, tmp_path / "out", skip=["segmenter"])
    assert copy.read(copy.classifier.edgetpu) == b"compiled\n"
    assert copy.manifest.segmenter.edgetpu is None
    assert Bundle.load(source.folder).sha256 == source.sha256
