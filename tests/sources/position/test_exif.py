from datetime import datetime, timezone

import numpy as np
import pytest

from edge_app.record import Position
from edge_app.sources.position.exif import read_metadata
from edge_app.sources.position.metadata import Fix, Metadata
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
    assert noted.fix.field_of_view_deg == pytest.approx(73.7, abs=0.1)


@pytest.mark.parametrize("longitude", ["GpsLongitude", "GpsLongtitude"])
def test_djis_xmp_tells_the_gimbal_from_the_aircraft(tmp_path, longitude):
    xmp = {"GpsLatitude": 48.1, longitude: 11.5, "AbsoluteAltitude": 530, "RelativeAltitude": 9.5}
    xmp |= {"FlightYawDegree": 5, "GimbalYawDegree": -90, "GimbalPitchDegree": -90}
    path = save_still(tmp_path / "a.jpg", PIXELS, xmp=xmp | {"GimbalRollDegree": 180})
    assert read_metadata(path, 1.5).fix == Fix(48.1, 11.5, 530, 9.5, -90, -90, 180, 5)


@pytest.mark.parametrize(
    "xmp",
    [
        '<rdf:Description drone:GimbalYawDegree="+170" drone:GimbalPitchDegree="-80"/>',
        "<rdf:Description Camera:Yaw='170' Camera:Pitch='10' Camera:Roll='0'/>",
        "<rdf:Description><Camera:Yaw>1700/10</Camera:Yaw><Camera:Pitch>10</Camera:Pitch>",
        "<rdf:Description><drone-parrot:CameraYawDegree>170</drone-parrot:CameraYawDegree>"
        "<drone-parrot:CameraPitchDegree>-80</drone-parrot:CameraPitchDegree>",
        '<rdf:Description><drone-skydio:CameraOrientationNED drone-skydio:Pitch="-80" '
        'drone-skydio:Yaw="170"/><drone-skydio:VehicleOrientationNED drone-skydio:Pitch="3" '
        'drone-skydio:Yaw="20"/>',
    ],
    ids=["Autel", "Pix4D", "Pix4D in fractions", "Parrot", "Skydio"],
)
def test_other_makers_xmp(tmp_path, xmp):
    path = save_still(tmp_path / "a.jpg", PIXELS, at=(48, 11), xmp=xmp)
    assert read_metadata(path, 1.5).position == Position(48, 11, heading_deg=170, pitch_deg=-80)


@pytest.mark.parametrize("taken", ["0000:00:00 00:00:00", "9999:12:31 23:59:59"])
def test_empty_and_damaged_tags_give_nothing(tmp_path, taken):
    path = save_still(tmp_path / "a.jpg", PIXELS, taken=taken, at=(0, 0))
    assert read_metadata(path, 1.5) == Metadata()
    path.write_bytes(path.read_bytes()[:50])
    assert read_metadata(path, 1.5) == Metadata()
