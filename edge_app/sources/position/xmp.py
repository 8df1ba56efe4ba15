"""The camera's place and attitude in the XMP of DJI, Autel, Parrot, Skydio and Pix4D's schema."""

from __future__ import annotations

import re

from edge_app.sources.position.ground import from_downward_camera
from edge_app.sources.position.metadata import Fix

# An attribute or an element, as a decimal or a fraction.
_VALUE = re.compile(
    r"([\w-]{1,30}):(\w{1,40})\s*(?:=\s*[\"']|>)\s*([-+]?\d{1,20}(?:\.\d+)?)(?:/([1-9]\d{0,20}))?"
    r"\s*[\"'<]"
)
_SKYDIO_CAMERA = re.compile(
    r"<drone-skydio:CameraOrientationNED\b(.{0,600}?)(?:/>|</drone-skydio:CameraOrientationNED)",
    re.DOTALL,
)
# For each part of a fix, its names in the makers' own namespaces, the best first.
NAMES = {
    "latitude_deg": ("gpslatitude", "latitude"),
    "longitude_deg": ("gpslongitude", "gpslongtitude", "longitude"),
    "altitude_m": ("absolutealtitude",),
    "height_m": ("relativealtitude",),
    "heading_deg": ("gimbalyawdegree", "camerayawdegree"),
    "pitch_deg": ("gimbalpitchdegree", "camerapitchdegree"),
    "roll_deg": ("gimbalrolldegree", "camerarolldegree"),
    "aircraft_heading_deg": ("flightyawdegree", "droneyawdegree"),
}


def read_xmp(packet: bytes) -> Fix:
    text = packet.decode("latin-1")
    own = _values(text, "drone")
    fix = Fix(
        **{part: next((own[n] for n in names if n in own), None) for part, names in NAMES.items()}
    )
    if skydio := _SKYDIO_CAMERA.search(text):  # the aircraft's angles go by the same names
        angles = _values(skydio[1], "drone")
        fix = fix._replace(
            heading_deg=angles.get("yaw"),
            pitch_deg=angles.get("pitch"),
            roll_deg=angles.get("roll"),
        )
    return fix.without_idle_gimbal().filled_from(_pix4d(_values(text, "camera")))


def _values(text: str, prefix: str) -> dict[str, float]:
    start = max(text.find("<rdf:"), 0)
    return {
        name.lower(): float(number) / float(divisor or 1)
        for space, name, number, divisor in _VALUE.findall(text, start)
        if space.lower().startswith(prefix)
    }


def _pix4d(values: dict[str, float]) -> Fix:
    """Its pitch is 0 looking down, so its roll tilts the view sideways instead of turning it."""
    fix = Fix(height_m=values.get("abovegroundaltitude"), heading_deg=values.get("yaw"))
    if "pitch" not in values or fix.heading_deg is None:
        return fix
    heading_deg, pitch_deg, roll_deg = from_downward_camera(
        fix.heading_deg, values["pitch"], values.get("roll", 0)
    )
    return fix._replace(heading_deg=heading_deg, pitch_deg=pitch_deg, roll_deg=roll_deg)
