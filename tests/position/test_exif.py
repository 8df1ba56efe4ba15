from datetime import datetime, timezone

import numpy as np
import pytest

from edge_app.position.exif import read_metadata
from edge_app.position.metadata import Metadata
from edge_app.record import Position
from tests.support.surveys import GPS, save_still

PIXELS = np.zeros((8, 12), np.uint8)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
def test_exif_south_west_and_below_the_sea(tmp_path, suffix):
    path = save_still(
        tmp_path / f"a{suffix}",
        PIXELS,
        taken="2026:06:01 22:15:03",
        at=(-23.5, -70.25),
        gps={GPS.GPSAltitude: 12.5, GPS.GPSAltitudeRef: b"\x01"},
        focal_35mm=24,
        OffsetTimeOriginal="-04:00",
        SubsecTimeOriginal="25",
    )
    noted = read_metadata(path, 3 / 2)
    assert noted.position == Position(-23.5, -70.25, altitude_m=-12.5)
    assert noted.taken_at == datetime(2026, 6, 2, 2, 15, 3, 250_000, timezone.utc)
    assert noted.field_of_view_deg == pytest.approx(73.7, abs=0.1)


@pytest.mark.parametrize("longitude", ["GpsLongitude", "GpsLongtitude"])
@pytest.mark.parametrize(("roll", "heading"), [(0, 270), (180, 90)])
def test_djis_xmp_gives_the_gimbals_attitude(tmp_path, longitude, roll, heading):
    xmp = {"GpsLatitude": 48.1, longitude: 11.5, "AbsoluteAltitude": 530, "RelativeAltitude": 9.5}
    xmp |= {"FlightYawDegree": 5, "GimbalYawDegree": -90, "GimbalPitchDegree": -90}
    path = save_still(tmp_path / "a.jpg", PIXELS, xmp=xmp | {"GimbalRollDegree": roll})
    assert read_metadata(path, 1.5).position == Position(48.1, 11.5, 530, 9.5, heading, -90)


@pytest.mark.parametrize("taken", ["0000:00:00 00:00:00", "9999:12:31 23:59:59"])
def test_empty_and_damaged_tags_give_nothing(tmp_path, taken):
    path = save_still(tmp_path / "a.jpg", PIXELS, taken=taken, at=(0, 0))
    assert read_metadata(path, 1.5) == Metadata()
    path.write_bytes(path.read_bytes()[:50])
    assert read_metadata(path, 1.5) == Metadata()
