"""A released bundle's float weights can be trained further. The rest is in tests/promises."""

import pytest
from typer.testing import CliRunner

import edge_app
from tests.promises.releases import RELEASES, json_lines
from tests.support.cells import class_folders
from trainer.cli import app


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_bundle_can_be_fine_tuned(release, tmp_path):
    cells, out = class_folders(tmp_path / "cells", 40), tmp_path / "tuned"
    arguments = ["finetune", cells, "--base", release / "bundle", "--out", out, "--epochs", 1]
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0
    # A few steps teach nothing, so the verdicts come from the old weights.
    then = json_lines(release / "cells.jsonl")
    then.sort(key=lambda record: record["modules"][0]["cells"][0]["probability"])
    sound, cracked = (
        edge_app.inspect(release / record["source"], single_cell=True, model=out)
        .modules[0]
        .cells[0]
        for record in (then[0], then[-1])
    )
    assert cracked.probability - sound.probability > 0.5
