"""The screen, the page, the PDF and the CSV count the same modules."""

import io
import re
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypdf import PdfReader

from edge_app.demo.damage import Damage, damaged
from edge_app.pipeline.inspector import Inspector
from edge_app.report.contents import Contents
from edge_app.report.method import Heading
from edge_app.report.writer import refresh_report
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from edge_app.results.store.job import JobInfo
from edge_app.results.store.pictures import module_pictures
from edge_app.results.tally import take_tally
from edge_app.sources.decoding.decode import frame_from_array
from tests.support.command import elscan
from tests.support.history import MONO, POLY, scene
from tests.support.station import ask, served, stored_module
from tests.support.surveys import quick_config, rows_in, save_card, survey

FINDINGS = {
    "pass": {},
    "fail": {(1, 1): {"defective": True}},
    "review": {(1, 1): {"defective": True, "review": True}},
}
INSPECTION = st.tuples(
    st.sampled_from(["A", "a", "B", "C", None]),
    st.sampled_from([*FINDINGS, "retake"]),
    st.sampled_from([None, None, "pass", "fail", "retake"]),
    st.booleans(),
)


def inspect(store, serial, outcome, verdict=None, is_withdrawn=False):
    unfit = {"modules": 0, "status": "rejected"} if outcome == "retake" else {}
    record = stored_module(store, serial, FINDINGS.get(outcome), **unfit)
    if verdict and record.modules:
        apply_ruling(store, record.id, ruling := RulingRequest(by="Ann", verdict=verdict))
        if is_withdrawn:
            apply_ruling(store, record.id, RulingRequest(by="Ann", withdraws=ruling.id))
    return record


@settings(max_examples=10)
@given(st.lists(INSPECTION, min_size=1, max_size=7))
def test_every_view_has_the_same_numbers(tmp_path_factory, inspections):
    folder = tmp_path_factory.mktemp("count")
    with Store(folder / "state", "station") as store:
        for each in inspections:
            inspect(store, *each)
    with served(folder / "state") as url:
        counts = ask(url, "/tally")[1]["counts"]
        first_page = PdfReader(io.BytesIO(ask(url, "/delivery.pdf")[1])).pages[0].extract_text()
    said = elscan("report", folder / "state", "--out", folder / "out").out
    page = (folder / "out/report.html").read_text()
    listed = Counter(outcome for (outcome,) in rows_in(folder / "out/modules.csv", "outcome"))
    listed["retake"] = len(rows_in(folder / "out/retakes.csv", "source"))
    assert counts == {outcome: listed[outcome] for outcome in counts}
    assert re.search("Outcome: (.*)", said)[1] in first_page
    numbers = re.findall(r"\d+", re.search("Outcome: (.*)", said)[1])
    assert sorted(map(int, numbers)) == sorted(counts.values())
    tiles = re.findall(r'id="total-(?:passed|failed|review|retakes?)"[^>]*>(\d+)', page)
    assert sorted(map(int, tiles)) == sorted(counts.values())


@pytest.mark.parametrize(
    ("history", "counted"),
    [
        ([("pass", "fail"), ("pass",)], "fail"),
        ([("pass", "fail", True), ("pass",)], "pass"),
        ([("pass",), ("pass", "retake")], "retake"),
        ([("fail",), ("retake",)], "fail"),
        ([("retake",), ("pass",)], "pass"),
        ([("fail",), ("pass", "pass")], "pass"),
    ],
)
def test_what_stands_for_a_module(tmp_path, history, counted):
    with Store(tmp_path, "station") as store:
        for each in history:
            inspect(store, "M1", *each)
        assert +Counter(take_tally([store]).totals.counts) == {counted: 1}


def test_a_ruling_reaches_a_surveys_files_and_outlives_reruns(tmp_path):
    card, out = tmp_path / "card", tmp_path / "out"
    stills = save_card(card, 2)
    survey(card, out)
    with served(out, process=True) as url:
        row = ask(url, "/worklist?serial=0.png")[1]["rows"][0]
        ruling = {"by": "Ann", "note": "Bent frame", "verdict": "fail"}
        assert ask(url, f"/records/{row['id']}/overrulings", ruling)[0] == 200
        assert ask(url, "/serial", {"serial": "A"})[0] == 409
        assert ask(url, "/healthz")[0] == ask(url, "/metrics")[0] == 200
    for _ in range(2):
        assert all(
            "Bent frame" in (out / name).read_text() for name in ("modules.csv", "report.html")
        )
        assert "Bent frame" in "".join(
            p.extract_text() for p in PdfReader(out / "report.pdf").pages
        )
        stills[0].touch()
        survey(card, out, module={"rated_power_w": 500}, grading={"lowest_pass": "C"})


def test_no_job_replaces_anothers_results(tmp_path):
    stills = save_card(tmp_path / "card", 2)
    survey(stills[0], tmp_path / "surveyed")
    quick = ("--backend", "forest", "--out")
    assert elscan("inspect", *stills, *quick, tmp_path / "inspected").status == 0
    assert elscan("inspect", stills[0], *quick, tmp_path / "inspected").status == 0
    with Store(tmp_path / "inspected") as store:
        assert store.count_inspected() == 2
    for command in (
        ("survey", stills[1], *quick, tmp_path / "surveyed"),
        ("survey", stills[1], *quick, tmp_path / "inspected"),
        ("inspect", stills[1], *quick, tmp_path / "surveyed"),
        ("report", tmp_path / "inspected", "--out", tmp_path / "surveyed"),
        ("compare", *stills, *quick, tmp_path / "surveyed"),
    ):
        said = elscan(*command)
        assert said.status == 2 and "another job" in said.err


def test_a_report_says_what_it_lacks(tmp_path):
    (tmp_path / "incoming").mkdir()
    (tmp_path / "incoming/waiting.png").write_bytes(b"x")
    with Store(tmp_path / "state", "station") as store:
        store.job.set_info(JobInfo(input_path=str(tmp_path / "incoming")))
        stored_module(store, "NOW")
        stored_module(store, "LATER", FINDINGS["fail"], inspected_at="2001-01-01T00:00:00Z")
    said = elscan("report", tmp_path / "state", "--since", "8h", "--out", tmp_path / "a.pdf").out
    assert "1 picture that the station has not inspected" in said
    assert "The clock went back" in said and "1 of them failed: LATER" in said


def test_a_sound_module_under_a_failed_ones_serial_hides_no_failure(tmp_path):
    broken = scene(MONO)
    pictures = (damaged(broken.pixels, broken.truth[0], [Damage(2, 3, 0.9)]), scene(POLY).pixels)
    with Store(tmp_path, "station") as store, Inspector.open(quick_config()) as inspector:
        for pixels, outcome in zip(pictures, ("fail", "pass"), strict=True):
            seen = inspector.inspect(frame_from_array(pixels))
            module = replace(seen.record.modules[0], outcome=outcome, passed=outcome == "pass")
            record = replace(seen.record, serial="M1", modules=(module,))
            store.add(record, pictures=module_pictures(seen))
        tally = take_tally([store])
    assert +Counter(tally.totals.counts) == {"fail": 1, "pass": 1}
    assert "Different modules have one serial" in tally.warnings[0]


def test_what_the_pictures_show_counts_each_module_once(tmp_path):
    with Store(tmp_path, "station") as store:
        for serial in "AAAB":
            inspect(store, serial, "pass")
        (contents := Contents(take_tally([store]), Heading.of([store]))).read_through()
    assert contents.evidence.shows.total() == contents.totals.graded == 2


def test_a_ruling_does_not_write_over_a_claim_beside_the_store(tmp_path):
    with Store(tmp_path, "job") as store:
        inspect(store, "A", "pass", "fail")
        (tmp_path / "report.html").write_text("a claim")
        refresh_report(store)
    assert (tmp_path / "report.html").read_text() == "a claim"
