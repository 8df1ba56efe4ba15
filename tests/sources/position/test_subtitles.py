from datetime import datetime, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.record import Position
from edge_app.sources.position.subtitles import Subtitles, read_subtitles

BRACKETS = (
    '<font size="28">FrameCnt: 1, DiffTime: 33ms\n2026-06-01 22:15:03.250\n'
    "[fnum: 2.8] [focal_len: 24.00] [latitude: 48.1] [longitude: -11.5] "
    "[rel_alt: 9.5 abs_alt: 530.0] [gb_yaw: -90.0 gb_pitch: -80.0 gb_roll: 0.0] </font>"
)
OLD_BRACKETS = (
    "2026-06-01 22:15:03,250,117\n[fnum : 280] [focal_len : 240] [dzoom_ratio: 10000, delta:0] "
    "[latitude : 48.1] [longtitude : -11.5] [altitude: 530.0]"
)


def parse_subtitles(text):
    return Subtitles(text.splitlines(keepends=True))


def cues(*bodies):
    return "\n".join(
        f"{number + 1}\n00:00:0{number},000 --> 00:00:0{number + 1},000\n{body}\n"
        for number, body in enumerate(bodies)
    )


@pytest.mark.parametrize(
    ("body", "position"),
    [
        (BRACKETS, Position(48.1, -11.5, 530, 9.5, 270, -80)),
        (OLD_BRACKETS, Position(48.1, -11.5, 530)),
        ("HOME(1.0,2.0) GPS(-11.5,48.1,16) BAROMETER:9.5", Position(48.1, -11.5, height_m=9.5)),
        ("GPS (-11.5, 48.1, 18), D 2.1m, H 9.5m, H.S 1.0m/s", Position(48.1, -11.5, height_m=9.5)),
        ("GPS(48.1,-11.5,0.0M) BAROMETER:9.5M", Position(48.1, -11.5, height_m=9.5)),
        ("GPS(-35.2,149.1,16)", Position(-35.2, 149.1)),
        (
            "RTK (-11.5, 48.1, 25), F.PRY (1°, 2°, 3°), G.PRY (-80.0°, 0.0°, 45.0°)",
            Position(48.1, -11.5, heading_deg=45, pitch_deg=-80),
        ),
        (
            "HOME(W: 1.0, S: 2.0)\nGPS(W: 11.5, S: 48.1, 530.00m)\nG.PRY (-80.0°, 0.0°, 45.0°)",
            Position(-48.1, -11.5, 530, heading_deg=45, pitch_deg=-80),
        ),
        (
            "GPS(N: 48.1, E: 11.5, 100ft) F.PRY (1°, 2°, 3°), G.PRY (0.0°, 0.0°, 0.0°)",
            Position(48.1, 11.5, 30.48, heading_deg=3),
        ),
        ("[latitude: 0.000000] [longitude: 0.000000]", None),
        ("[iso : 100] [shutter : 1/30.0]", None),
    ],
)
def test_each_family_of_subtitles(body, position):
    assert parse_subtitles(cues(body)).at(0).position == position


@pytest.mark.parametrize("body", [BRACKETS, OLD_BRACKETS])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_time_and_lens(tmp_path, body, encoding):
    (tmp_path / "a.srt").write_bytes(cues("", body).replace("\n", "\r\n").encode(encoding))
    noted = read_subtitles(tmp_path / "a.srt").at(1.5)
    assert noted.taken_at == datetime(2026, 6, 1, 22, 15, 3, 750_000, timezone.utc)
    assert noted.fix.field_of_view_deg == pytest.approx(71.6, abs=0.1)


def test_frames_between_cues_lie_between_their_fixes():
    subtitles = parse_subtitles(cues("GPS(10.0,50.0,9)", "GPS(10.4,50.0,9)"))
    assert subtitles.at(0.25).position == Position(50, 10.1)


@given(st.integers(0, 300), st.integers(0, 300), st.text("0123456789.-:,[( \n", max_size=9))
def test_damage_gives_a_place_on_earth_or_none(start, end, noise):
    text = cues(BRACKETS)
    position = parse_subtitles(text[:start] + noise + text[end:]).at(0).position
    assert position is None or abs(position.latitude_deg) <= 90


def test_the_lens_may_zoom_between_cues():
    subtitles = parse_subtitles(cues(BRACKETS, BRACKETS.replace("24.00", "48.00")))
    views_deg = [subtitles.at(seconds).fix.field_of_view_deg for seconds in (0, 1)]
    assert views_deg == pytest.approx([71.6, 39.7], abs=0.1)


@pytest.mark.parametrize(
    ("pair", "step_deg"), [("12.5000,41.2500", 1e-4), ("12.500000,41.250000", 0)]
)
def test_a_round_fix_is_as_coarse_as_it_is_written(pair, step_deg):
    assert parse_subtitles(cues(f"GPS({pair},16)")).step_deg == step_deg
