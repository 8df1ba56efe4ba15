import threading
from datetime import datetime, timezone

import av
import numpy as np
import pytest

from edge_app.sources.capture import video_index
from edge_app.sources.capture.recorded import recorded_metadata
from edge_app.sources.capture.video import VideoSource
from edge_app.sources.capture.video_file import IS_OLD_OPENCV, VideoFile
from edge_app.sources.position.video_clock import EPOCH, video_created_at
from tests.support.numbered_video import number_in, numbered_frame, save_numbered
from tests.support.surveys import save_video

FRAMES = [np.tile(255 * (np.arange(64) == index).astype(np.uint8), (32, 1)) for index in range(50)]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "mp4v"), ("ü 1.AVI", "MJPG"), ("a.mkv", "FFV1")]
)
def test_any_frame_can_be_read_by_its_index(tmp_path, name, codec):
    indices = [0, 1, 15, 16, 37, 49]
    with VideoFile(save_video(tmp_path / name, FRAMES, codec=codec)) as video:
        assert (video.frame_count, video.fps) == (50, pytest.approx(10))
        read = [
            (at, seconds, pixels[..., 1].argmax(axis=1).mean())
            for at, seconds, pixels in video.read([*indices, 50, 64])
        ]
    assert [at for at, _, _ in read] == indices
    assert [seconds * 10 for _, seconds, _ in read] == pytest.approx(indices)
    assert [lit_column for _, _, lit_column in read] == indices


def test_the_clock_of_an_mp4(tmp_path):
    path = save_video(tmp_path / "a.mp4", FRAMES[:2])
    assert video_created_at(path) is None
    moment = datetime(2026, 6, 1, 22, 15, tzinfo=timezone.utc)
    content = bytearray(path.read_bytes())
    at = content.index(b"mvhd") + 8
    content[at : at + 4] = int((moment - EPOCH).total_seconds()).to_bytes(4, "big")
    path.write_bytes(content)
    assert video_created_at(path) == moment


EVEN = np.arange(200) / 30
TIMES_S = {
    "even": EVEN,
    "pauses": EVEN + 1 * (EVEN > 0.15) + 7 * (EVEN > 4),
    "varying": np.cumsum([0, *np.random.default_rng(1).choice([0.01, 0.02, 0.1], 199)]),
    "slow, then fast": np.concatenate([np.arange(20) / 2, 10 + np.arange(180) / 60]),
}


def read_in_pieces(path, size=48):
    """As a survey's workers do: each piece from a file opened anew, and not in order."""
    with VideoFile(path) as video:
        count = video.frame_count
    found = []
    for start in reversed(range(0, count, size)):
        with VideoFile(path) as video:
            frames = video.read(range(start, start + size))
            found += [(at, number_in(pixels), seconds) for at, seconds, pixels in frames]
    return count, sorted(found)


@pytest.mark.parametrize(
    ("name", "codec", "timing"),
    [
        *((name, "libx264", timing) for name in ("a.mp4", "a.mkv", "a.mts") for timing in TIMES_S),
        ("a.mts", "mpeg2video", "even"),
        ("a.mpg", "mpeg2video", "even"),
        ("a.avi", "mjpeg", "pauses"),
        ("a.avi", "libx264", "even"),
        ("a.mov", "mpeg4", "pauses"),
        ("a.h264", "libx264", "even"),
    ],
)
def test_every_frame_is_read_once_with_its_own_time(tmp_path, name, codec, timing):
    count, found = read_in_pieces(save_numbered(tmp_path / name, TIMES_S[timing], codec))
    assert count == 200
    assert [(at, number) for at, number, _ in found] == [(n, n) for n in range(200)]
    seconds = np.array([seconds for _, _, seconds in found])
    if name != "a.h264":  # A bare stream has no times.
        told = slice(-2 if IS_OLD_OPENCV else None)  # It gives the last frames no time.
        assert seconds[told] - seconds[0] == pytest.approx(TIMES_S[timing][told], abs=0.002)


def test_without_stamps_from_packets_the_video_is_decoded_for_them(tmp_path, monkeypatch):
    monkeypatch.setattr(video_index, "_packet_stamps", lambda _: ([], frozenset()))
    _, found = read_in_pieces(save_numbered(tmp_path / "a.mp4", TIMES_S["pauses"]))
    assert [number for _, number, _ in found] == list(range(200))


def test_interlaced_fields_are_not_taken_for_frames():
    fields = list(range(0, 2_000_000, 20_000))
    assert video_index._are_frames(fields, fields[:8])
    assert not video_index._are_frames(fields, fields[:16:2])


def test_recordings_that_were_joined_are_read_whole(tmp_path):
    parts = [save_numbered(tmp_path / f"{n}.mts", EVEN[:100], first=n) for n in (0, 100)]
    (tmp_path / "a.mts").write_bytes(b"".join(part.read_bytes() for part in parts))
    _, found = read_in_pieces(tmp_path / "a.mts")
    assert [number for _, number, _ in found] == list(range(200))
    assert [seconds for _, _, seconds in found] == pytest.approx(EVEN, abs=0.002)


def test_a_start_that_an_editor_trimmed_is_not_missed(tmp_path):
    count, found = read_in_pieces(save_numbered(tmp_path / "a.mp4", EVEN - EVEN[12]))
    assert (count, [number for _, number, _ in found]) == (188, list(range(12, 200)))


@pytest.mark.parametrize(("clockwise_deg", "orientation"), [(0, 1), (90, 6), (180, 3), (270, 8)])
def test_the_rotation_flag_turns_frames_and_is_told(tmp_path, clockwise_deg, orientation):
    path = save_numbered(tmp_path / "a.mp4", EVEN[:3], first=5, clockwise_deg=clockwise_deg)
    with VideoFile(path) as video:
        ((_, _, pixels),) = video.read([0])
    shown = np.rot90(numbered_frame(5), -clockwise_deg // 90)
    assert np.abs(pixels[..., 1].astype(int) - shown).mean() < 5
    assert recorded_metadata(path, 1).orientation == orientation


class NoBookmarks:
    def bookmark(self, _name):
        return None


def shots_of(path, interval_s=None):
    source = VideoSource(path, interval_s, NoBookmarks(), threading.Event())
    *shots, last = source.shots()
    return [number_in(shot.frame.pixels) for shot in shots], source.dropped, last.error


def test_a_station_takes_each_frame_or_one_for_each_interval_of_time(tmp_path):
    path = save_numbered(tmp_path / "a.mkv", TIMES_S["slow, then fast"])
    assert shots_of(path) == (list(range(200)), 0, None)
    assert shots_of(path, 2)[0] == [0, 4, 8, 12, 16, 20, 140]


def packet_places(path):
    with av.open(str(path)) as container:
        return [(packet.pos, packet.size) for packet in container.demux() if packet.size]


@pytest.mark.skipif(IS_OLD_OPENCV, reason="without packets' times, a lost frame gets no number")
def test_a_damaged_frame_is_counted_and_shifts_no_other(tmp_path):
    path = save_numbered(tmp_path / "a.mov", TIMES_S["pauses"], "mjpeg")
    content = bytearray(path.read_bytes())
    for start, size in (packet_places(path)[at] for at in (3, 100, 199)):
        content[start : start + size] = bytes(size)
    path.write_bytes(content)
    left = [n for n in range(200) if n not in (3, 100, 199)]
    assert [(at, number) for at, number, _ in read_in_pieces(path)[1]] == [(n, n) for n in left]
    assert shots_of(path) == (left, 2, "The video cannot be decoded after frame 199 of 200.")


@pytest.mark.parametrize(("name", "kept"), [("a.mp4", 195), ("a.avi", 195), ("a.mkv", 100)])
def test_a_video_that_is_cut_short_says_so(tmp_path, name, kept):
    muxer = {"movflags": "faststart"} if name == "a.mp4" else {}
    path = save_numbered(tmp_path / name, EVEN, "mjpeg", **muxer)
    path.write_bytes(
        path.read_bytes()[: sum(packet_places(path)[kept - 1]) + 4 * (name != "a.mp4")]
    )
    numbers, _, error = shots_of(path)
    assert numbers == list(range(kept))
    assert error == f"The video cannot be decoded after frame {kept} of 200."
