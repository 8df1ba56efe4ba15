import sys

import pytest
from pymavlink.DFReader import DFReader_binary

from edge_app.sources.position.flight_log import read_flight_log
from edge_app.tables import TableError
from tests.support.autopilot_logs import START_S, dataflash, dataflash_text, latitude_deg, ulog

DAMAGED_AT = len(dataflash()) // 2


def read(tmp_path, content, name="log"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_flight_log(tmp_path / name)


@pytest.mark.parametrize(
    "content",
    [
        ulog(),
        ulog()[:-7],
        ulog(without=["vehicle_global_position"]),
        ulog(before_1_15=True, without=["vehicle_global_position"]),
        dataflash(),
        dataflash()[:-7],
        dataflash()[:DAMAGED_AT] + bytes(50) + dataflash()[DAMAGED_AT + 9 :],
        dataflash_text(),
    ],
    ids=["PX4", "PX4 cut", "PX4 GPS", "old PX4 GPS", "bin", "bin cut", "bin damaged", "text"],
)
def test_an_autopilots_own_log(tmp_path, content):
    log = read(tmp_path, content)
    fix = log.at(START_S + 1.5)
    assert log.times_s[0] == pytest.approx(START_S, abs=1e-3)
    assert fix[:4] == pytest.approx((latitude_deg(1.5), 11, 654, 4), abs=1e-7)
    assert (fix.aircraft_heading_deg, fix.pitch_deg) == (pytest.approx(90), None)


def test_ardupilots_own_reader_finds_the_same_times_and_places(tmp_path):
    log = read(tmp_path, dataflash())
    theirs = DFReader_binary(str(tmp_path / "log"))
    last = list(iter(lambda: theirs.recv_match(type="POS"), None))[-1]
    theirs.close()
    assert log.times_s[-1] == pytest.approx(last._timestamp, abs=1e-3)
    assert log.at(log.times_s[-1])[:2] == pytest.approx((last.Lat, last.Lng), abs=1e-8)


@pytest.mark.parametrize(
    ("text", "altitude_m", "height_m"),
    [
        (
            "timestamp,time_utc_usec,lat,lon,alt,fix_type\n1,0,1,1,1,0\n"
            "20471648,1780352100000000,480000000,110000000,654000,3",
            *(654, None),
        ),
        (
            "timestamp,latitude_deg,longitude_deg,altitude_msl_m,time_utc_usec\n"
            "20471648,48.0,11.0,654.125,1780352100000000",
            *(654.125, None),
        ),
        ("timestamp,TimeUS,Lat,Lng,Alt,RelHomeAlt\n1780352100.00,61000000,48,11,654,3.1", 654, 3.1),
        ("TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt\n6,0,3,166518000,2421,48,11,654", 654, None),
        (
            "Datetime (UTC),Latitude,Longitude,GPS Altitude (ft MSL),Satellites\n"
            "2026-06-01T22:15:00.000000+00:00,48,11,1000,",
            *(304.8, None),
        ),
    ],
    ids=["old PX4", "PX4", "ArduPilot POS", "ArduPilot GPS", "Skydio"],
)
def test_csv_as_the_makers_tools_write_it(tmp_path, text, altitude_m, height_m):
    assert read(tmp_path, text).at(START_S)[:4] == (48, 11, altitude_m, height_m)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.ulg", ulog(without=["vehicle_gps_position"]), "had the GPS a fix"),
        ("a.ulg", ulog()[:10], "a PX4 log, but damaged"),
        ("a.csv", "TimeUS,Lat,Lng,Alt\n1,48,11,654", "count from the autopilot's start"),
        ("a.csv", "timestamp,lat,lon,lat_lon_reset_counter\n1,48,11,0", "Give the .ulg"),
        ("a.tlog", b"\0\6\x53\x38\x9a\0\x11\0\xfd\x09", "ground station's binary log"),
        ("a.txt", b"\x29\x03\0\0\0\0\0\0\xb4\x01\x0d", "DJI's flight records"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_that_cannot_be_used_is_named_for_what_it_is(tmp_path, name, content, cause):
    with pytest.raises(TableError, match=cause):
        read(tmp_path, content, name)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(TableError, match=r"elscan\[px4\]"):
        read(tmp_path, ulog())
