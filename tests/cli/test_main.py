import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from edge_app.cli.extras import LIBRARIES, missing_library_words
from tests.support.command import elscan

RECIPE = Path(__file__).parents[2] / "configs" / "recipes" / "default.yaml"


def test_the_version_is_the_packages():
    outcome = elscan("--version")
    assert (outcome.status, outcome.out) == (0, f"elscan {metadata.version('elscan')}\n")


def test_every_extra_that_is_named_exists():
    assert set(LIBRARIES) <= set(metadata.metadata("elscan").get_all("Provides-Extra"))


@pytest.mark.parametrize(
    ("package", "arguments", "missing", "extra"),
    [
        ("edge_app", ["demo"], "amqtt", "elscan["),
        ("edge_app", ["demo"], "elpv_dataset", "elscan[demo]"),
        ("trainer", ["train", RECIPE, "--out", "out"], "tensorflow keras sklearn", "train"),
    ],
)
def test_a_missing_extra_gives_a_sentence(tmp_path, package, arguments, missing, extra):
    hide = f"import sys; sys.modules.update(dict.fromkeys({missing.split()}))"
    command = [sys.executable, "-c", f"{hide}; from {package}.cli import main; main()", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode in (1, 2)
    (line,) = done.stderr.splitlines()
    assert extra in line


def test_a_library_that_is_broken_is_named_too():
    error = ImportError("libGL.so.1: cannot open\nshared object file")
    assert "(libGL.so.1: cannot open shared object file)" in missing_library_words(error)
