import tracemalloc
from datetime import datetime, timezone

import pytest

from edge_app.record import Position
from edge_app.sources.position import flight_log
from edge_app.sources.position.flight_log import read_flight_log
from edge_app.tables import TableError

START_S = datetime(2026, 6, 1, 22, 15, tzinfo=timezone.utc).timestamp()


def read(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    return read_flight_log(tmp_path / "log.csv")


@pytest.mark.parametrize(
    "text",
    [
        "time,latitude,longitude,height_m\n2026-06-01T22:15:00Z,48,11,3.048\n"
        "2026-06-02 00:15:01+02:00,48.2,11,3.048\n2026-06-01T22:15:02Z,0,0,0\n,,,0",
        f"Timestamp;Lat;Lng;Height\n{START_S:.0f}000;48;11;3,048\n"
        f"{START_S + 1:.0f}000;48,2;11;3,048",
        "Date,Time,Lat,Lon,AGL\n01.06.2026,22:15:00.0,48,11,3.048\n2026/06/01,22:15:01,48.2,11,3.048",
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),pitch\n"
        "0,2026-06-01 22:15:00,48,11,10,4\n500,2026-06-01 22:15:00,48.1,11,10,4\n"
        "1000,2026-06-01 22:15:01,48.2,11,10,4",
    ],
)
def test_logs_as_tools_export_them(tmp_path, text):
    assert read(tmp_path, text).at(START_S + 0.25).position == Position(48.05, 11, height_m=3.048)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("01/06/2026 22:15:00,48,11", "line 2: the time '01/06/2026 22:15:00' is neither"),
        ("12.5,48,11", "line 2: the time '12.5' is neither"),
        ("2026-02-30 22:15:00,48,11", "line 2: .* does not exist"),
        ("2026-06-01 22:15:00,481000000,110000000", "line 2: .* in degrees"),
        ("2026-06-01 22:15:00,0,0", "no row with a position"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, row, cause):
    with pytest.raises(TableError, match=cause):
        read(tmp_path, f"time,latitude,longitude\n{row}")


def test_a_wrong_date_in_a_column_of_its_own_is_named(tmp_path):
    with pytest.raises(TableError, match="line 2: the time '01/06/2026 22:15:00' is neither"):
        read(tmp_path, "date,time,lat,lon\n01/06/2026,22:15:00,48,11")


@pytest.mark.parametrize(
    ("header", "row", "altitude_m"),
    [
        (
            "latitude,longitude,altitude(m),time(millisecond),datetime(utc),datetime(local),"
            "pitch(deg),roll(deg),yaw(deg),timestamp,gimbalPitchRaw,gimbalRollRaw,gimbalYawRaw",
            "48,11,3.048,0,2026-06-01 22:15:00.000,2026-06-02 00:15:00.000,3,1,80,0,-850,0,1700",
            None,
        ),
        (
            "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
            "altitude_above_seaLevel(feet), compass_heading(degrees), pitch(degrees),"
            "gimbal_heading(degrees),gimbal_pitch(degrees),altitude(feet)",
            "0,2026-06-01 22:15:00,48,11,10,100,80,3,170,-85,7",
            30.48,
        ),
        (
            "sep=,\nCUSTOM.date [local],CUSTOM.updateTime [local],OSD.latitude,OSD.longitude,"
            "OSD.height [ft],OSD.altitude [ft],OSD.pitch,OSD.yaw,GIMBAL.pitch,GIMBAL.yaw",
            "6/1/2026,10:15:00.00 PM,48,11,10,100,3,80,-85,170",
            30.48,
        ),
        (
            "CUSTOM.updateTime,OSD.latitude,OSD.longitude,OSD.height [m],OSD.yaw,GIMBAL.pitch,"
            "GIMBAL.yaw",
            "2026/06/01 22:15:00.000,48,11,3.048,80,-85,170",
            None,
        ),
    ],
    ids=["Litchi", "Airdata", "DJI in feet and local time", "DJI in metres"],
)
def test_apps_give_the_gimbals_attitude_and_not_the_aircrafts(tmp_path, header, row, altitude_m):
    fix = read(tmp_path, f"{header}\n{row}").at(START_S)
    assert fix.position == Position(48, 11, altitude_m, 3.048, 170, -85)
    assert fix.aircraft_heading_deg == 80


GPX = (
    '<?xml version="1.0" encoding="UTF-8"?>{}<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    "<metadata><time>2020-01-01T00:00:00Z</time></metadata><trk><trkseg>"
    '<trkpt lat="48" lon="11"><ele>100</ele><time>2026-06-01T22:15:00Z</time></trkpt>'
    '<trkpt lat="1" lon="1"/><trkpt lat="48.2" lon="11"><ele>102</ele>'
    "<time>\n2026-06-02T00:15:02+02:00\n</time></trkpt>"
)


@pytest.mark.parametrize("end", ["</trkseg></trk></gpx>", "<trkpt la"], ids=["whole", "cut short"])
def test_gpx(tmp_path, end):
    assert read(tmp_path, GPX.format("") + end).at(START_S + 1).position == Position(48.1, 11, 101)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<kml></kml>", "not GPX"),
        (GPX.format('<!DOCTYPE gpx [<!ENTITY a "b">]>'), "declares XML entities"),
        (GPX.format("") + "</gpx>", "damaged: mismatched tag"),
    ],
)
def test_other_xml_is_refused(tmp_path, text, cause):
    with pytest.raises(TableError, match=cause):
        read(tmp_path, text)


def test_a_long_log_is_thinned_and_never_held_whole(tmp_path, monkeypatch):
    rows = (f"{START_S + n / 50:.2f},48,11,{'x' * 1000}\n" for n in range(10_000))
    (tmp_path / "log.csv").write_text("time,lat,lon,message\n" + "".join(rows))
    tracemalloc.start()
    timeline = read_flight_log(tmp_path / "log.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(timeline), peak < 5e6) == (2000, True)
    monkeypatch.setattr(flight_log, "MAX_FIXES", 10)
    with pytest.raises(TableError, match="over 10 fixes"):
        read_flight_log(tmp_path / "log.csv")


def test_tenths_of_a_degree_that_a_spreadsheet_has_grouped_are_refused(tmp_path):
    with pytest.raises(TableError, match=r"gimbalYawRaw '1\.700' has a mark"):
        read(tmp_path, "time;lat;lon;gimbalPitchRaw;gimbalYawRaw\n1780352100;48;11;-900;1.700")
