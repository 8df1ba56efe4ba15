from datetime import datetime, timezone

import numpy as np
import pytest

from edge_app.sources.capture.video_file import VideoFile
from edge_app.sources.position.video_clock import EPOCH, video_created_at
from tests.support.surveys import save_video

FRAMES = [np.tile(255 * (np.arange(64) == index).astype(np.uint8), (32, 1)) for index in range(50)]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "mp4v"), ("ü 1.AVI", "MJPG"), ("a.mkv", "FFV1")]
)
def test_any_frame_can_be_read_by_its_index(tmp_path, name, codec):
    indices = [0, 1, 15, 16, 37, 49]
    with VideoFile(save_video(tmp_path / name, FRAMES, codec=codec)) as video:
        assert (video.frame_count, video.fps) == (50, 10)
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
