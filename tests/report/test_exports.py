import csv
import json

import pytest

from tests.support.reports import MARKUP, clients_report, small_report


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    small_report(folder)
    return folder


def rows(path):
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_names_and_serial_numbers_stay_text(out):
    modules = rows(out / "modules.csv")
    assert [row["serial"] for row in modules] == ["'000123", "'=1+1", "", ""]
    assert [row["source"] for row in modules] == ["a.png", MARKUP, "Süd/c.png", "d.png"]
    assert [row["crack_cells"] for row in modules] == ["0", "3", "1", "0"]


def test_every_cell_has_a_row(out):
    cells = rows(out / "cells.csv")
    assert len(cells) == 21
    (doubtful,) = (row for row in cells if row["doubtful"] == "yes")
    wanted = {"module": "M00003", "row": "2", "col": "3", "probability": "0.55", "kinds": "crack"}
    assert wanted.items() <= doubtful.items()


def test_geojson_has_longitude_first_and_marks_a_cameras_place(out):
    features = json.loads((out / "modules.geojson").read_text())["features"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [11, 48]}
    assert features[0]["properties"]["serial"] == "000123"
    assert [each["properties"]["position_of"] for each in features] == ["module"] * 3 + ["camera"]


def test_parts_and_unfit_frames_are_listed_to_take_again(out):
    listed = [(row["what"], row["module"], row["reason"]) for row in rows(out / "retakes.csv")]
    assert listed == [
        ("incomplete", "M00004", "Take the picture again: the frame's edge cuts it."),
        ("rejected", "", "Too blurred."),
    ]


def test_outcomes_losses_and_places_in_the_plant(tmp_path):
    clients_report(tmp_path)
    modules = rows(tmp_path / "modules.csv")
    assert [row["outcome"] for row in modules] == ["pass", "fail", "fail", "review", "retake"]
    assert [row["power_loss_w"] for row in modules] == ["5.0", "30.0", "150.0", "15.0", ""]
    wanted = {"plant_row": "12", "plant_position": "2", "label": "<b>A-2", "why": "Many cracks."}
    assert wanted.items() <= modules[1].items()
    assert (tmp_path / modules[0]["picture"]).is_file()
    assert [(row["what"], row["label"]) for row in rows(tmp_path / "retakes.csv")] == [
        ("obscured", "<b>A-5")
    ]
    assert [row["plant_position"] for row in rows(tmp_path / "missing.csv")] == ["6", "7"]
