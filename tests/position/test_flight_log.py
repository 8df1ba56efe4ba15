from datetime import datetime, timezone

import pytest

from edge_app.position.flight_log import read_flight_log
from edge_app.record import Position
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
    assert read(tmp_path, text).at(START_S + 0.25) == Position(48.05, 11, height_m=3.048)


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
