import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import cv2
import pytest
from pypdf import PdfReader

from edge_app.demo.damage import Damage, damaged
from edge_app.demo.simulation.flight import Flight, compose_flight
from edge_app.pipeline.inspector import Inspector
from edge_app.record import PowerLoss
from edge_app.report.claim.claim import DAMAGED, Claim, ClaimLine
from edge_app.results.findings import Address, Finding, Unseen
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.changes import changes_of
from edge_app.results.store.database import Store
from edge_app.results.store.pictures import module_pictures
from edge_app.sources.decoding.decode import frame_from_array
from tests.support.command import elscan
from tests.support.history import MONO, POLY, UPSIDE_DOWN, scene
from tests.support.reports import made_module, made_place, made_record, write_report
from tests.support.surveys import quick_config, rows_in, survey

QUICK = ("--backend", "forest", "--serial-pattern", r"^(M\d)_")


def save(path, pixels):
    path.parent.mkdir(exist_ok=True)
    cv2.imwrite(str(path), pixels)


@pytest.fixture(scope="module")
def sides(tmp_path_factory):
    root = tmp_path_factory.mktemp("sides")
    save(root / "before" / "M1_a.png", scene(MONO).pixels)
    save(root / "before" / "M2_a.png", scene(POLY).pixels)
    later = scene(MONO, UPSIDE_DOWN)
    save(root / "after" / "M1_b.png", damaged(later.pixels, later.truth[0], [Damage(2, 3)]))
    return root


def worsened(line):
    return [(c["row"], c["col"]) for c in line["cells"] if c["change"] in ("new", "worse")]


def test_folders_are_paired_drawn_and_their_leftovers_named(sides, tmp_path):
    outcome = elscan(
        "compare", sides / "before", sides / "after", "--json", "--out", tmp_path, *QUICK
    )
    (line,) = outcome.records
    assert (outcome.status, line["schema"], line["serial"], line["same_module"]) == (
        0,
        1,
        "M1",
        True,
    )
    assert (line["before"], len(line["cells"])) == (str(sides / "before" / "M1_a.png"), 60)
    assert worsened(line) == [(5, 8)]
    assert "Not found in AFTER: M2" in outcome.err
    assert "no picture was kept" not in outcome.err
    results = json.loads((tmp_path / "comparison.json").read_text())
    assert [each["serial"] for each in results["only_before"]] == ["M2"]
    assert cv2.imread(str(tmp_path / results["pairs"][0]["picture"])).shape[1] > 1200


def test_a_swapped_picture_is_named_and_a_broken_file_costs_nothing_else(sides, tmp_path):
    save(tmp_path / "M2_b.jpg", scene(MONO).pixels)
    (tmp_path / "M3_b.jpg").touch()
    outcome = elscan("compare", sides / "before", tmp_path, *QUICK)
    assert outcome.status == 1
    assert "M3_b.jpg is left out. The file is empty." in outcome.err
    assert "not the same module" in outcome.out
    assert "One module is filed under two serials: M1" in outcome.out


def test_a_store_against_a_survey(sides, tmp_path):
    with Store(tmp_path / "store", "station") as store, Inspector.open(quick_config()) as inspector:
        for source in (POLY, MONO):
            frame = frame_from_array(scene(source).pixels, f"elpv-{source}")
            inspection = inspector.inspect(frame)
            store.add(inspection.record, pictures=module_pictures(inspection))
    survey(sides / "after", tmp_path / "survey")
    (line,) = elscan("compare", tmp_path / "store", tmp_path / "survey", "--json").records
    assert (line["before"], line["paired_by"], worsened(line)) == ("elpv-27", "grain", [(5, 8)])

    shutil.rmtree(tmp_path / "survey/.elscan")  # As earlier releases left a survey.
    for text, words in (("{", "is damaged"), ("", "lacks 1 of")):
        (tmp_path / "survey" / "records.jsonl").write_text(text)
        outcome = elscan("compare", tmp_path / "store", tmp_path / "survey")
        assert (outcome.status, words in outcome.err) == (2, True)


@pytest.mark.parametrize("kind", ["store", "survey"])
def test_what_the_first_release_kept_is_compared_and_left_as_it_is(tmp_path, kind):
    kept = shutil.copytree(
        Path(__file__).parents[1] / "promises/release-0.1" / kind, tmp_path / kind
    )
    files = {path: path.read_bytes() for path in kept.rglob("*") if path.is_file()}
    outcome = elscan("compare", kept, kept, "--json")
    assert outcome.status == 0
    assert any(line["same_module"] and not worsened(line) for line in outcome.records)
    assert all(path.read_bytes() == content for path, content in files.items())


def test_two_flights_over_a_plant_in_which_one_module_was_replaced(tmp_path):
    for seed, last in enumerate((21, 12)):
        (tmp_path / str(seed)).mkdir()
        rows = ((2, 4, 7), (11, 14, last))
        flight = Flight(
            rows, layout=(3, 5), cell_px=64, frames_per_module=3, blurred_share=0, seed=seed
        )
        survey(compose_flight(tmp_path / str(seed), flight).video, tmp_path / f"survey-{seed}")
    lines = elscan("compare", tmp_path / "survey-0", tmp_path / "survey-1", "--json").records
    assert len({line["place"] for line in lines if line["paired_by"] == "place"}) == 6
    assert sorted(line["same_module"] for line in lines) == [False, *[True] * 5]
    assert not any(worsened(line) for line in lines)


def test_wrong_calls_name_their_cause(sides, tmp_path):
    assert "no pictures in" in elscan("compare", tmp_path, sides / "after").err
    outcome = elscan("compare", sides, sides, "--out", sides / "after" / "M1_b.png")
    assert (outcome.status, "cannot be written" in outcome.err) == (2, True)


@pytest.mark.parametrize(("name", "broken"), [("barrel", []), ("tilted", [(3, 3), (5, 1), (5, 3)])])
def test_real_pictures_from_other_places(reference_data, name, broken):
    """By the time of the tilted picture, two pieces had gone darker and one crack was new."""
    before, after = (reference_data / "frames" / f"picam-{each}.jpg" for each in ("centred", name))
    (line,) = elscan("compare", before, after, "--json", "--backend", "forest").records
    assert (line["same_module"], worsened(line)) == (True, broken)


def test_a_claim_names_the_damage_with_its_watts_in_every_document(sides, tmp_path):
    (tmp_path / "a.yaml").write_text("{module: {rated_power_w: 300}, test: {client: Mrs <b>}}")
    given = ("compare", sides / "before", sides / "after", *QUICK, "--config", tmp_path / "a.yaml")
    assert "0 newly dark, 1 not found" in elscan(*given, "--out", tmp_path / "claim").out
    damaged, missing = rows_in(tmp_path / "claim/changes.csv", "change", "serial", "cells")
    assert (damaged, missing[1]) == (("with new damage", "M1", "r5c8"), "M2")
    watts = rows_in(tmp_path / "claim/changes.csv", "loss_low_w", "loss_w", "loss_high_w")[0]
    assert float(watts[0]) < float(watts[1]) < float(watts[2])
    assert "claim_files/0001-r5c8-after.jpg" in (tmp_path / "claim/report.html").read_text()
    assert elscan(*given, "--out", tmp_path / "claim.pdf").status == 0
    pages = PdfReader(tmp_path / "claim.pdf").pages
    checksum = hashlib.sha256((sides / "after/M1_b.png").read_bytes()).hexdigest()
    assert all(words in pages[0].extract_text() for words in ("Mrs <b>", "r5c8", checksum))
    assert sum(len(page.images) for page in pages) == 6


@pytest.mark.parametrize(
    ("loss", "rated_w", "words"),
    [
        (PowerLoss(5, 2, 9), 300, "About 15\xa0W (6\xa0W to 27\xa0W) in 1 module."),
        (PowerLoss(5, 2, 9), None, "Watts need the setting module.rated_power_w."),
        (None, 300, "The pictures do not tell."),
    ],
)
def test_a_claim_says_why_it_gives_no_watts(tmp_path, loss, rated_w, words):
    line = ClaimLine(DAMAGED, "M1", "", "", loss, rated_w)
    assert Claim("", tmp_path, _lines=[line]).loss_words.endswith(words)


def test_a_stored_modules_changes_keep_its_own_numbers_and_follow_its_rulings(sides, tmp_path):
    pictures = (sides / "before/M1_a.png", sides / "after/M1_b.png")
    _, later = elscan("inspect", *pictures, *QUICK, "--json", "--out", tmp_path).records
    with Store(tmp_path, "review") as store:
        assert "newly damaged (r2c3)" in changes_of(store, store.entry(later["id"]), 0).summary
        apply_ruling(store, later["id"], RulingRequest(by="Ann", row=2, col=3, verdict="sound"))
        assert "no cell has changed" in changes_of(store, store.entry(later["id"]), 0).summary


def test_a_module_that_has_gone_dark_comes_first_with_all_its_watts(tmp_path):
    module = replace(made_module("A", [0.1] * 6), rated_power_w=400)
    places = [(made_place(2 * n), Address(1, n, f"A-{n}", "plan")) for n in (1, 2)]
    findings = [Finding(made_record("a", (module,)), 0, at, 1, address) for at, address in places]
    write_report(tmp_path / "before", findings)
    dark = Unseen(findings[1].address, findings[1].place, "never_seen", was_flown_over=True)
    write_report(tmp_path / "after", findings[:1], unseen=[dark])
    said = elscan("compare", tmp_path / "before", tmp_path / "after", "--out", tmp_path / "claim")
    assert "1 newly dark" in said.out
    first = rows_in(tmp_path / "claim/changes.csv", "change", "place", "loss_w")[0]
    assert first == ("newly dark", "A-2", "400.0")
    assert (tmp_path / "claim/report.html").read_text().count("<polygon") == 2
