"""The real TFLite runtime loads a stand-in libedgetpu, built here from a few lines of C."""

import subprocess

import numpy as np
import pytest

from edge_app.config.inspection import ModelConfig
from edge_app.errors import BackendError
from edge_app.pipeline.inference import coral
from edge_app.pipeline.inference.cpu import CpuBackend
from edge_app.pipeline.inference.select import open_backend
from tests.support.tflite import tiny_bundle

# The device option picks the behaviour. A delegate that claims no node leaves all to the runtime.
STAND_IN = r"""
#include <signal.h>
#include <string.h>
#include <unistd.h>
static int accept_graph(void *context, void *delegate) { return 0; }
static int refuse_graph(void *context, void *delegate) { return 1; }
static struct { void *data; int (*prepare)(void *, void *); void *rest[8]; } delegate;
void *tflite_plugin_create_delegate(char **keys, char **values, size_t count, void *report) {
    const char *device = count && !strcmp(keys[0], "device") ? values[0] : "";
    if (!strcmp(device, "absent")) return 0;
    if (!strcmp(device, "crash")) raise(SIGSEGV);
    if (!strcmp(device, "hang")) sleep(600);
    delegate.prepare = strcmp(device, "refuse") ? accept_graph : refuse_graph;
    return &delegate;
}
void tflite_plugin_destroy_delegate(void *delegate) {}
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("coral") / "libstandin.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", path, "-xc", "-"], input=STAND_IN.encode())
    return str(path)


@pytest.fixture(autouse=True)
def stand_in(library, monkeypatch):
    monkeypatch.setattr(coral, "LIBRARY", library)


def open_coral(bundle, device=None):
    return open_backend(ModelConfig(backend="coral", coral_device=device), bundle)


def test_it_runs_the_compiled_file_and_says_what_stays_on_the_processor(tmp_path):
    bundle = tiny_bundle(tmp_path, segmenter_forms=())
    backend = open_coral(bundle, "usb:0")
    picture = np.full((32, 32, 3), 200, np.uint8)
    expected = CpuBackend().load(bundle, bundle.classifier)(picture)
    (tmp_path / bundle.classifier.tflite).unlink()
    np.testing.assert_array_equal(backend.load(bundle, bundle.classifier)(picture), expected)
    assert backend.name == "coral"
    assert "segmenter.tflite has no Coral form and runs on the processor" in backend.note


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("absent", "No Coral answers at absent"),
        ("crash", r"crashed on a trial picture \(Segmentation fault\)"),
        ("refuse", "refused the network"),
    ],
)
def test_a_failing_delegate_is_an_error_and_not_a_crash(tmp_path, device, cause):
    with pytest.raises(BackendError, match=cause):
        open_coral(tiny_bundle(tmp_path), device)


def test_a_hanging_delegate_is_given_up_on(tmp_path, monkeypatch):
    monkeypatch.setattr(coral, "PROBE_TIMEOUT_S", 0.5)
    with pytest.raises(BackendError, match="did not answer"):
        open_coral(tiny_bundle(tmp_path), "hang")


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(coral, "LIBRARY", str(tmp_path / "libedgetpu.so.1"))
    with pytest.raises(BackendError, match="Install libedgetpu"):
        open_coral(tiny_bundle(tmp_path))


def test_a_bundle_without_coral_files_says_how_to_add_them(tmp_path):
    with pytest.raises(BackendError, match="elscan-train compile"):
        open_coral(tiny_bundle(tmp_path, forms=()))
