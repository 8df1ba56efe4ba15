"""The shipped models, through the device's own code."""

import json

import cv2
import numpy as np
import pytest

import edge_app
from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.demo.simulation.elpv import load_cells
from edge_app.demo.simulation.scenes import module_frame
from edge_app.frame import Frame
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.inference import detector
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inspector import Inspector
from edge_app.record import FOREST_CLASSES, SEVERITIES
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
        ({}, "detector"),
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
def test_screening_spares_sound_cells_and_keeps_the_verdicts_of_the_full_look(monkeypatch):
    frame = module_frame(27, 160)
    default, fast = (edge_app.inspect(frame, profile=name) for name in ("default", "fast"))
    monkeypatch.setattr(detector, "SCREENED_FROM_CELLS", 1000)
    full = edge_app.inspect(frame).modules[0].cells
    assert any(cell.defective for cell in full)
    found, spared = {}, {}
    for name, each in {"default": default, "fast": fast}.items():
        pairs = list(zip(each.modules[0].cells, full, strict=True))
        found[name] = {(cell.row, cell.col) for cell, _ in pairs if cell.defective}
        spared[name] = sum(a.probability != b.probability for a, b in pairs)
    assert found["default"] == {(cell.row, cell.col) for cell in full if cell.defective}
    # `fast` may pass a faint defect, as docs/speed.md warns, but it invents none.
    assert set() < found["fast"] <= found["default"]
    assert 0 < spared["default"] < spared["fast"]


def test_masks_of_spared_cells_come_from_the_full_look(monkeypatch):
    frame = drawn_module(2, 3, 224)
    for top in (130, 170, 400):
        frame[top : top + 4, 130:200] = frame[top : top + 4, 130:200] * 0.6
    screened = inspected(frame, segment="all").modules[0].masks
    monkeypatch.setattr(detector, "SCREENED_FROM_CELLS", 1000)
    np.testing.assert_equal(screened, inspected(frame, segment="all").modules[0].masks)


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


def half_cut_module():
    """Four by six upright half cells, with a crack 8 % deep in r2c3."""
    frame = cv2.resize(drawn_module(4, 6, 224), None, fx=0.5, fy=1, interpolation=cv2.INTER_AREA)
    crack = cv2.line(np.zeros_like(frame), (284, 350), (388, 440), 1, 2)
    return (frame * (1 - 0.08 * crack)).astype(np.uint8), crack > 0


def inspected(frame, **options):
    with Inspector.open(with_overrides(Config(), {"model": options})) as inspector:
        return inspector.inspect(Frame(np.ascontiguousarray(frame), 255))


@pytest.mark.parametrize("options", [{}, {"profile": "fast"}, {"path": "open"}])
@pytest.mark.parametrize("lying", [False, True])
def test_a_faint_crack_is_found_in_its_own_half_cell_and_drawn_in_its_place(options, lying):
    frame, crack = (each.T if lying else each for each in half_cut_module())
    inspection = inspected(frame, **options)
    cells, pixels = inspection.record.modules[0].cells, inspection.modules[0]
    (index,) = (index for index, cell in enumerate(cells) if cell.defective)
    assert (cells[index].row, cells[index].col) == ((3, 2) if lying else (2, 3))
    assert cells[index].defects.kinds == ("crack",)
    near = cut_cells(cv2.dilate(crack.astype(np.uint8), np.ones((9, 9))), pixels.grid, 224)[index]
    assert near[pixels.masks[index] > 0].mean() > 0.8


def test_glare_obscures_a_cell_and_lowers_no_grade():
    frame = drawn_module(4, 6, 128)
    lamp = cv2.circle(np.zeros(frame.shape, np.float32), (384, 256), 42, 1, -1)
    glaring = (frame * 0.5 + 170 * cv2.GaussianBlur(lamp, (0, 0), 7)).clip(0, 255)
    module = inspected(glaring.astype(np.uint8)).record.modules[0]
    assert [(cell.row, cell.col) for cell in module.cells if cell.obscured] == [(2, 3)]
    assert module.grade == "A"


@pytest.mark.many_cells
def test_verdict_and_mask_never_contradict():
    config = with_overrides(
        Config(), {"module": {"single_cell": True}, "model": {"segment": "all"}}
    )
    with Inspector.open(config) as inspector:
        found = [inspector.inspect(Frame(cell.pixels(), 255)) for cell in HELD_OUT[::5]]
    for cell in (each.record.modules[0].cells[0] for each in found):
        assert bool(set(cell.defects.kinds) - {"finger"}) == (cell.defective or cell.review)


def test_bench_times_each_stage(tmp_path):
    frame = save(tmp_path / "frame.png", drawn_module())
    figures = json.loads(elscan("bench", frame, "--repeats", "1", "--json").out)
    assert figures["cells"] == 6
    assert {"decode", "find", "cut", "classify", "segment"} <= set(figures["stages_ms"])
    assert elscan("bench", save(tmp_path / "black.png", np.zeros((99, 99), np.uint8))).status == 1
