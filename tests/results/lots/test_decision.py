from collections import Counter
from dataclasses import replace

import pytest
from pypdf import PdfReader

from edge_app.errors import ConfigError
from edge_app.record import Defects, PowerLoss
from edge_app.results.lots.criteria import classify
from edge_app.results.lots.decision import decide, serial_warning
from edge_app.results.lots.lot import Lot
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from edge_app.results.tally import take_tally
from tests.support.command import elscan
from tests.support.inspections import made_module, square_grid
from tests.support.lots import write_lot
from tests.support.station import stored_module
from tests.support.surveys import rows_in

BROKEN = {(1, 1): {"defective": True}}
IN_DOUBT = {(1, 1): {"defective": True, "review": True}}


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "state", "station") as opened:
        yield opened


def test_the_draw_spreads_over_pallets_whatever_the_lists_order(tmp_path):
    path = write_lot(tmp_path)
    first = elscan("lot", "draw", path).out
    assert set(Counter(each.pallet for each in Lot.load(path).sample.values()).values()) == {2}
    head, *rows = (tmp_path / "list.csv").read_text().splitlines()
    (tmp_path / "list.csv").write_text("\n".join([head, *reversed(rows)]))
    assert elscan("lot", "draw", path).out == first
    assert elscan("lot", "draw", write_lot(tmp_path, seed="other")).out != first


def test_a_lot_is_accepted_only_once_its_whole_sample_is_settled(store, tmp_path):
    lot = Lot.load(write_lot(tmp_path))
    *others, doubtful, last = (each.serial for each in lot.sample.values())
    outside = next(each.serial for key, each in lot.listed.items() if key not in lot.sample)
    for serial in (*others, outside, "FOREIGN"):
        stored_module(store, serial)
    record = stored_module(store, doubtful, IN_DOUBT)
    stored_module(store, last, modules=0)
    decision = decide(lot, take_tally([store]))
    assert (decision.decision, decision.settled) == ("not yet", 6)
    assert "FOREIGN" in decision.warnings[0] and outside in decision.warnings[1]

    stored_module(store, last)
    assert decide(lot, take_tally([store])).decision == "not yet"
    apply_ruling(store, record.id, RulingRequest(by="Ann", row=1, col=1, verdict="sound"))
    assert decide(lot, take_tally([store])).decision == "accept"

    warnings = [serial_warning(lot, store, each, None) for each in ("X", outside, last.lower())]
    assert all(map(str.__contains__, warnings, ("not on this", "not in the sample", "already")))
    assert serial_warning(lot, store, doubtful, record.id) is None


def test_it_is_rejected_as_soon_as_a_class_is_over_and_every_document_says_so(store, tmp_path):
    lot = Lot.load(write_lot(tmp_path))
    first, second = (each.serial for each in list(lot.sample.values())[:2])
    stored_module(store, first, BROKEN)
    assert decide(lot, take_tally([store])).decision == "not yet"
    sound = stored_module(store, second)
    apply_ruling(store, sound.id, RulingRequest(by="Ann", verdict="fail", note="Bent frame"))
    for out in ("lot.pdf", "page"):
        said = elscan("report", store.path, "--lot", lot.path, "--out", tmp_path / out)
        assert "Lot 77: REJECT. 2 of 8 are major" in said.out
    text = " ".join(page.extract_text() for page in PdfReader(tmp_path / "lot.pdf").pages)
    assert all(words in text for words in ("REJECT", "Bent frame", lot.list_sha256))
    assert "REJECT" in (tmp_path / "page/report.html").read_text()
    assert rows_in(tmp_path / "page/lot.csv", "serial", "class")[:2] == [
        (first, "major"),
        (second, "major"),
    ]


def test_watts_come_from_the_lists_power(store, tmp_path):
    lot = Lot.load(write_lot(tmp_path))
    record = stored_module(store, "elsewhere")
    module = replace(record.modules[0], power_loss=PowerLoss(2, 1, 3))
    serial = next(iter(lot.sample.values())).serial
    store.add(replace(record, id="a" * 36, serial=serial, modules=(module,)))
    assert decide(lot, take_tally([store])).sample[0].loss_w == 8


@pytest.mark.parametrize(
    ("length_mm", "review", "shows", "found"),
    [
        (60, False, "cracks", ("critical", False)),
        (30, False, "cracks", ("minor", False)),
        (60, True, "cracks", (None, True)),
        (None, False, "cracks", ("minor", True)),
        (30, False, "areas", ("minor", True)),
    ],
)
def test_criteria_class_what_is_certain_and_leave_the_rest_open(length_mm, review, shows, found):
    crack = Defects(("crack",), 40, 0, 0, 0, length_mm, cracks=1)
    cell = {"defective": True, "review": review, "defects": crack}
    module = replace(made_module(square_grid(6, 10), {(1, 1): cell}), shows=shows, passed=True)
    criteria = {"critical": {"crack_length_mm": 50}, "minor": {"crack_cells": 0}}
    classed = classify(module, criteria, "major")
    assert (classed.defect_class, classed.is_open) == found


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"level": "V"}, "no inspection level"),
        ({"aql": {"critical": 0, "major": 2, "minor": 4}}, "no AQL"),
        ({"criteria": {"major": {"crack_lenght_mm": 3}}}, "crack_length_mm"),
        ({"version": 2}, "upgrade"),
    ],
)
def test_a_bad_lot_file_names_its_line_and_cause(tmp_path, keys, cause):
    with pytest.raises(ConfigError, match=rf"(?s)lot\.yaml.{{1,7}}\d.*{cause}"):
        Lot.load(write_lot(tmp_path, **keys))
