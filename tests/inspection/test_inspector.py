"""The shipped models, through the device's own code."""

import json

import numpy as np
import pytest

import edge_app
from edge_app.inference.bundle import Bundle
from edge_app.record import FOREST_CLASSES, SEVERITIES
from edge_app.simulation.elpv import load_cells
from tests.support.cells import save
from tests.support.command import elscan
from tests.support.frames import drawn_cell_box, drawn_module

HELD_OUT = [cell for cell in load_cells() if cell.split == "test"]


def judged(pictures, **options):
    records = edge_app.inspect_all(pictures, single_cell=True, **options)
    return [record.modules[0].cells[0] for record in records]


def segmented(path, *flags):
    record = json.loads(elscan("inspect", "--json", path, *flags).out)
    return [cell for module in record["modules"] for cell in module["cells"]]


@pytest.mark.many_cells
@pytest.mark.parametrize(
    ("options", "role"),
    [
        ({}, "classifier"),
        ({"profile": "fast"}, "fast_classifier"),
        ({"backend": "forest"}, "forest"),
    ],
)
def test_the_card_states_the_accuracy_that_the_device_reaches(options, role):
    cells = judged((cell.pixels() for cell in HELD_OUT), **options)
    right = [a.defective == (b.probability == 1) for a, b in zip(cells, HELD_OUT, strict=True)]
    stated = Bundle.load().manifest.scores[role]["test"]["ELPV"]["accuracy"]
    assert np.mean(right) == pytest.approx(stated, abs=0.015)
    assert {cell.forest_class for cell in cells} <= set(FOREST_CLASSES)
    assert {cell.severity for cell in cells} <= ({None} if role == "forest" else set(SEVERITIES))


@pytest.mark.many_cells
@pytest.mark.parametrize(
    "change", [np.rot90, np.fliplr, lambda p: p // 2, lambda p: p.astype(np.uint16) * 16]
)
def test_verdicts_hold_when_cells_are_turned_or_exposed_otherwise(change):
    pictures = [cell.pixels() for cell in HELD_OUT[::9]]
    pairs = zip(judged(pictures), judged(map(change, pictures)), strict=True)
    assert np.mean([a.defective == b.defective for a, b in pairs]) >= 0.9


@pytest.mark.many_cells
def test_the_fast_profile_leaves_doubtful_cells_to_the_default_classifier():
    pictures = [cell.pixels() for cell in HELD_OUT[::9]]
    pairs = list(zip(judged(pictures, profile="fast"), judged(pictures), strict=True))
    doubtful = [(fast, full) for fast, full in pairs if fast.review]
    assert doubtful
    assert all(fast.probability == full.probability for fast, full in doubtful)
    assert sum(fast.probability != full.probability for fast, full in pairs) > len(pairs) / 2


def test_a_dark_cell_is_a_defect_and_wholly_inactive():
    frame = drawn_module(3, 4)
    frame[drawn_cell_box(1, 2)] = 8
    module = edge_app.inspect(frame).modules[0]
    assert [(cell.row, cell.col) for cell in module.cells if cell.dark] == [(2, 3)]
    cell = module.cells[6]
    assert (cell.defective, cell.severity, cell.defects.inactive_share) == (True, "severe", 1)
    assert not module.passed


@pytest.mark.many_cells
def test_masks_are_drawn_for_flagged_and_doubtful_cells_unless_asked_otherwise(tmp_path):
    for cell in HELD_OUT[::30]:
        save(tmp_path / cell.path.name, cell.pixels())

    def cells(*flags):
        lines = elscan("inspect", "--json", "--single-cell", tmp_path, *flags).out.splitlines()
        return [json.loads(line)["modules"][0]["cells"][0] for line in lines]

    flagged = [cell["defective"] or cell["review"] for cell in cells()]
    assert 0 < sum(flagged) < len(flagged)
    assert [cell["defects"] is not None for cell in cells()] == flagged
    assert all(cell["defects"] for cell in cells("--segment", "all"))
    assert not any(cell["defects"] for cell in cells("--segment", "none"))


@pytest.mark.many_cells
@pytest.mark.parametrize(("name", "cracked"), [("cracked", 4), ("intact", 0)])
def test_cracks_in_the_real_mini_modules(reference_data, name, cracked):
    cells = segmented(reference_data / f"frames/mini-2x2-{name}.jpg", "--segment", "all")
    assert len(cells) == 4
    assert sum("crack" in cell["defects"]["kinds"] for cell in cells) == cracked


@pytest.mark.many_cells
def test_real_black_fragments_are_inactive(reference_data):
    cells = segmented(reference_data / "frames/two-modules.tif")
    assert sum(cell["defects"]["inactive_share"] > 0.1 for cell in cells if cell["defects"]) >= 20


def test_bench_times_each_stage(tmp_path):
    frame = save(tmp_path / "frame.png", drawn_module())
    figures = json.loads(elscan("bench", frame, "--repeats", "1", "--json").out)
    assert figures["cells"] == 6
    assert {"decode", "find", "cut", "classify", "segment"} <= set(figures["stages_ms"])
    assert elscan("bench", save(tmp_path / "black.png", np.zeros((99, 99), np.uint8))).status == 1
