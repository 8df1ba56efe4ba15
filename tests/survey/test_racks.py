"""Drawn racks, from the card through the finder to the report and the comparison of two nights."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np

from benchmarks.survey_racks import score
from edge_app.demo.simulation.faces import Design, draw_face
from tests.support.simulation.rack_card import write_card
from tests.support.simulation.rack_flight import RackFlight
from tests.support.surveys import survey
from trainer.drawing.looks import Look

FLIGHT = RackFlight(tables=1, long=4, is_video=False, step=1.3, decimals=4, module_px=300)
DESIGN = Design(cols=24, cut=2, wires=9, gap=0, centre_gap=0.06, rim=0.07, look=Look(mismatch=0.15))
# One cell, however its face was stood up.
DAMAGED = {(6, 3), (6, 4), (19, 3), (19, 4)}


def flown(folder, flight, is_damaged=False):
    faces = [draw_face(DESIGN, 70, np.random.default_rng(seed)) for seed in range(30)]
    for face in faces if is_damaged else ():
        (left, top), _, (right, bottom), _ = face.cell_corners[2, 5].astype(int)
        face.pixels[top:bottom, left:right] *= 0.05
    write_card(folder / "card", flight, faces)
    plan = folder / "plan.geojson"
    plan.write_text(json.dumps(flight.plan()))
    survey(folder / "card", folder / "out", survey={"plan": plan})
    return score(folder / "out", flight)


def test_two_nights_flown_opposite_ways_show_what_a_storm_did(tmp_path):
    before = flown(tmp_path / "march", FLIGHT)
    assert (before["once and right"], before["wrong"]) == (8, 0)
    again = replace(FLIGHT, backwards=True, turns_round=True, dark=((2, 2, 1),), seed=1)
    after = flown(tmp_path / "june", again, is_damaged=True)
    assert (after["once and right"], after["dark listed"], after["wrong"]) == (7, 1, 0)

    sides = (tmp_path / "march/out", tmp_path / "june/out")
    command = [sys.executable, "-m", "edge_app", "compare", *sides, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    pairs = [json.loads(line) for line in done.stdout.splitlines()]
    assert sorted(pair["place"] for pair in pairs) == [
        again.label(*at) for at in again.lit_modules()
    ]
    for pair in pairs:
        assert pair["same_module"] is not False
        changed = {(c["row"], c["col"]) for c in pair["cells"] if c["change"] in ("new", "worse")}
        assert changed & DAMAGED
    assert "T1-2-2" in done.stderr
