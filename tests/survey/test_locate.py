"""One still, one module off its centre, and the many ways in which drones say where they were."""

import numpy as np
import pytest

from edge_app.record import Position
from edge_app.sources.position.ground import LocalPlane
from tests.support.surveys import grainy_module, records_in, rows_in, save_still, save_video, survey

SENSOR = np.pad(grainy_module(0), ((0, 0), (256, 0)), constant_values=8)
TAKEN = "2026:06:01 22:15:00"
DOWN = {"RelativeAltitude": 4, "GimbalYawDegree": 90, "GimbalPitchDegree": -90}
LITCHI = (
    "latitude,longitude,altitude(m),datetime(utc),pitch(deg),yaw(deg),gimbalPitchRaw,gimbalYawRaw\n"
    "48,11,4,2026-06-01 22:15:00.000,0,10,-900,900"
)
GPX = '<gpx><trk><trkpt lat="48" lon="11"><time>2026-06-01T22:15:00Z</time></trkpt></trk></gpx>'
AIRCRAFT_ONLY = "time,lat,lon,height,yaw,pitch(deg),roll(deg)\n2026-06-01T22:15:00Z,48,11,4,10,2,1"


def surveyed(tmp_path, log=None, lens=90, **tags):
    still = save_still(tmp_path / "a.jpg", SENSOR, taken=TAKEN, at=(48, 11), **tags)
    settings = {"field_of_view_deg": lens}
    if log:
        settings["flight_log"] = tmp_path / "log.txt"
        settings["flight_log"].write_text(log)
    return survey(still, tmp_path / "out", survey=settings)


@pytest.mark.parametrize(
    "noted",
    [
        {"xmp": DOWN | {"GimbalYawDegree": 0, "GimbalRollDegree": 90}},
        {"xmp": DOWN | {"GimbalYawDegree": -90, "GimbalRollDegree": 180}},
        {"xmp": DOWN | {"GimbalYawDegree": 0, "GimbalPitchDegree": 0, "FlightYawDegree": 90}},
        {"xmp": '<rdf:a Camera:Yaw="90" Camera:Pitch="0" Camera:AboveGroundAltitude="4"/>'},
        {"log": LITCHI},
        {"log": GPX, "xmp": DOWN},
        {"log": AIRCRAFT_ONLY, "xmp": DOWN},
        *({"xmp": DOWN, "Orientation": code} for code in range(2, 9)),
    ],
)
def test_the_module_is_in_the_same_place(tmp_path, noted):
    surveyed(tmp_path, **noted)
    (row,) = rows_in(tmp_path / "out/modules.csv", "latitude", "longitude", "position_of")
    # A quarter of the frame's 8 m to the right, for a camera that faces east.
    metres = LocalPlane(Position(48, 11)).to_metres(Position(*map(float, row[:2])))
    assert (row[2], metres) == ("module", pytest.approx([0, -2], abs=0.06))
    if "Orientation" not in noted:
        assert records_in(tmp_path / "out")[0]["position"]["heading_deg"] == 90


@pytest.mark.parametrize(
    ("noted", "named"),
    [
        ({"xmp": DOWN, "lens": None}, "a.jpg: the field of view is missing"),
        ({"xmp": {"RelativeAltitude": 4}}, "a.jpg: the heading is missing"),
        ({"xmp": {"GimbalYawDegree": 4}}, "a.jpg: the height above take-off is missing"),
        ({"xmp": DOWN | {"RelativeAltitude": 950}}, "a.jpg (height 950 m): the height"),
        ({"xmp": DOWN | {"GimbalPitchDegree": -5}}, "a.jpg (pitch -5°): the pitch"),
    ],
)
def test_the_one_value_at_fault_is_named(tmp_path, noted, named):
    at_camera, cause = surveyed(tmp_path, **noted).notes
    assert "where the camera was" in at_camera
    assert cause.startswith(named)


def test_coarse_subtitles_are_pointed_out_and_oversized_ones_named(tmp_path):
    video = save_video(tmp_path / "v.mp4", [grainy_module(0)] * 2)
    subtitles = video.with_suffix(".SRT")
    subtitles.write_text("1\n00:00:00,000 --> 00:00:01,000\nGPS (12.5001, 41.2503, 17), H 3m\n")
    assert "rounded to about 11 m" in survey(video, tmp_path / "out").notes[0]
    with subtitles.open("ab") as file:
        file.truncate(257 * 2**20)
    assert "v.SRT is larger than 256 MB" in survey(video, tmp_path / "out").notes[0]
