import fcntl
import os
import threading
from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile

from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError
from edge_app.results.store.database import Store
from edge_app.sources.capture import folder as folder_module
from edge_app.sources.capture.folder import CRASHES_TO_GIVE_UP, FolderSource
from edge_app.sources.capture.progress import Bookmark, file_stamp
from edge_app.sources.capture.video import VideoSource
from edge_app.sources.capture.writers import is_open_for_writing
from tests.support.frames import drawn_module
from tests.support.memory import least_peak_bytes
from tests.support.records import made_record
from tests.support.station import next_shot, png

QUIET_STEPS = 12


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "POLL_S", 0.001)
    (tmp_path / "in").mkdir()
    with Store(tmp_path / "state", "station") as opened:
        yield opened


def watch(store, path=None, **keys):
    """A station's start. Dropping the result without committing is its crash."""
    path = path or store.folder.parent / "in"
    config = SourceConfig(type="folder", path=path, **{"settle_s": 0, **keys})
    return FolderSource(config, store, threading.Event(), store.folder).shots()


def commit(store, shot):
    store.add(made_record(shot.source), shot.bookmarks)
    return shot


def is_quiet(shots):
    return not any(next(shots) for _ in range(QUIET_STEPS))


def test_a_file_comes_again_until_its_record_is_committed(store, tmp_path):
    (tmp_path / "in/night").mkdir()
    (tmp_path / "in/night/a.png").write_bytes(png())
    for name in (".a.png", "a.png.part", "notes.txt"):
        (tmp_path / "in" / name).write_bytes(png())
    os.mkfifo(tmp_path / "in/pipe.png")
    shots = watch(store)
    assert next_shot(shots).source == "night/a.png" and is_quiet(shots)
    commit(store, next_shot(watch(store)))
    assert is_quiet(watch(store)) and (tmp_path / "in/night/a.png").exists()


def test_a_new_file_under_an_old_name_is_new_even_with_the_same_size_and_time(store, tmp_path):
    path = tmp_path / "in/a.bmp"
    shots = watch(store)
    for level in (10, 20):
        cv2.imwrite(str(path), np.full((32, 32), level, np.uint8))
        os.utime(path, (1e9, 1e9))
        assert commit(store, next_shot(shots)).frame.pixels[0, 0] == level
    path.chmod(0o600)
    assert is_quiet(shots) and is_quiet(watch(store))


def test_a_finished_file_that_is_unreadable_for_a_while_is_not_repeated(
    store, tmp_path, monkeypatch
):
    def deny(*_, **__):
        raise PermissionError

    (path := tmp_path / "in/a.png").write_bytes(png())
    shots = watch(store)
    commit(store, next_shot(shots))
    with monkeypatch.context() as patch:
        patch.setattr(type(path), "open", deny)  # chmod alone does not keep root out.
        path.chmod(0o000)
        assert is_quiet(shots)
    path.chmod(0o600)
    assert is_quiet(shots)


def test_a_file_that_is_open_for_writing_waits(store, tmp_path):
    data = png()
    shots = watch(store)
    with (tmp_path / "in/a.png").open("wb", buffering=0) as file:
        file.write(data[:500])
        assert is_quiet(shots)
        file.write(data[500:])
    assert next_shot(shots).frame is not None


def test_a_half_written_file_is_given_time(store, tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "UNREADABLE_SETTLES", 1e9)
    path = tmp_path / "in/a.png"
    path.write_bytes(png()[:500])
    shots = watch(store, settle_s=0.001)
    assert is_quiet(shots) and is_quiet(shots) and is_quiet(shots)
    path.write_bytes(png())
    assert next_shot(shots).frame is not None


def test_deleting_waits_for_the_record_and_spares_what_was_unreadable(store, tmp_path):
    good, bad = tmp_path / "in/a.png", tmp_path / "in/b.png"
    good.write_bytes(png())
    bad.write_bytes(b"not a picture")
    shots = watch(store, delete_after=True)
    first, second = next_shot(shots), next_shot(shots)
    assert "not a picture" in second.error and is_quiet(shots) and good.exists()
    commit(store, first), commit(store, second)
    assert is_quiet(shots) and not good.exists() and bad.exists()


def test_pages_go_on_where_they_stopped(store, tmp_path):
    with tifffile.TiffWriter(tmp_path / "in/a.tif") as tiff:
        for level in (1, 2, 3):
            tiff.write(np.full((32, 32), level, np.uint8))
    sources = [commit(store, next_shot(watch(store))).source for _ in range(3)]
    assert sources == ["a.tif#1", "a.tif#2", "a.tif#3"] and is_quiet(watch(store))


def test_a_file_that_keeps_crashing_the_station_is_given_up_alone(store, tmp_path):
    for name in ("a.png", "b.png"):
        (tmp_path / "in" / name).write_bytes(png())
    for _ in range(CRASHES_TO_GIVE_UP):
        shots = watch(store)
        assert next_shot(shots).frame is not None
        is_quiet(shots)  # b.png is read ahead, unless a.png is under suspicion.
    shots = watch(store)
    assert "crashed" in commit(store, next_shot(shots)).error
    assert next_shot(shots).frame is not None


def test_the_stores_own_pictures_are_not_frames(store, tmp_path):
    store.add(made_record(), pictures={"frame.png": png()})
    assert is_quiet(watch(store, tmp_path))


def test_a_name_that_is_not_unicode_is_done_once(store, tmp_path):
    (tmp_path / "in" / os.fsdecode(b"caf\xe9.png")).write_bytes(png())
    assert commit(store, next_shot(watch(store))).frame is not None
    assert is_quiet(watch(store)) and len(list(store.records())) == 1


def test_a_folder_that_vanishes_is_reported_and_nothing_is_repeated(store, tmp_path):
    (tmp_path / "in/a.png").write_bytes(png())
    config = SourceConfig(type="folder", path=tmp_path / "in", settle_s=0)
    source = FolderSource(config, store, threading.Event(), store.folder)
    shots = source.shots()
    commit(store, next_shot(shots))
    (tmp_path / "in").rename(tmp_path / "away")
    assert is_quiet(shots) and "cannot be read" in source.problem
    (tmp_path / "away").rename(tmp_path / "in")
    assert is_quiet(shots) and source.problem is None


def test_a_video_goes_on_where_it_stopped_and_can_be_sampled(store, tmp_path):
    path = tmp_path / "belt.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 10, (64, 64))
    for number in range(10):
        writer.write(np.full((64, 64, 3), 20 * number, np.uint8))
    writer.release()

    def start():
        return VideoSource(path, 0.3, store, threading.Event()).shots()

    assert commit(store, next(start())).source == "belt.avi#1"
    *rest, end = start()
    assert [shot.source for shot in rest] == ["belt.avi#4", "belt.avi#7", "belt.avi#10"]
    assert rest[0].frame.pixels.mean() / rest[0].frame.full_scale == pytest.approx(60 / 255, 0.05)
    commit(store, replace(end, source="end"))
    assert end.error is None and list(start()) == []
    path.write_bytes(b"no video")
    with pytest.raises(ConfigError, match="damaged"):
        start()


def bitmap(pixels=None):
    return cv2.imencode(".bmp", drawn_module(6, 8) if pixels is None else pixels)[1].tobytes()


@pytest.mark.parametrize("sparse", [True, False], ids=["hole", "zeros"])
@pytest.mark.parametrize("share", [0, 0.3, 0.67, 0.9])
def test_a_file_set_to_its_size_and_filled_later_is_read_once_it_is_whole(
    store, tmp_path, sparse, share
):
    path, whole = tmp_path / "in/a.bmp", bitmap()
    path.write_bytes(whole[: int(share * len(whole))].ljust(0 if sparse else len(whole), b"\0"))
    os.truncate(path, len(whole))
    shots = watch(store, delete_after=True)
    assert is_quiet(shots)
    path.write_bytes(whole)
    assert np.array_equal(commit(store, next_shot(shots)).frame.pixels, drawn_module(6, 8))
    assert is_quiet(shots) and not path.exists()


def test_a_copy_that_broke_off_is_an_error_and_stays(store, tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "OPEN_WRITER_PATIENCE_S", 0)
    (path := tmp_path / "in/a.bmp").write_bytes(bitmap()[:100_000])
    os.truncate(path, len(bitmap()))
    if path.stat().st_blocks * 512 >= len(bitmap()):
        pytest.skip("this file system keeps no holes")
    shots = watch(store, delete_after=True)
    assert "never written" in commit(store, next_shot(shots)).error
    assert is_quiet(shots) and path.exists()


def test_a_picture_with_a_black_margin_is_judged_and_deleted_later(store, tmp_path, monkeypatch):
    (path := tmp_path / "in/a.bmp").write_bytes(bitmap(np.pad(drawn_module(), 40)))
    shots = watch(store, delete_after=True)
    assert commit(store, next_shot(shots)).frame
    assert is_quiet(shots) and path.exists()
    monkeypatch.setattr(folder_module, "KEEP_IN_DOUBT_S", 0)
    assert is_quiet(shots) and not path.exists()


def test_a_file_that_is_open_for_writing_is_not_deleted(store, tmp_path):
    (path := tmp_path / "in/a.png").write_bytes(png())
    shots = watch(store, delete_after=True)
    shot = next_shot(shots)
    with path.open("ab"):
        if not is_open_for_writing(path):
            pytest.skip("this file system gives no leases")
        commit(store, shot)
        assert is_quiet(shots) and path.exists()
    assert is_quiet(shots) and not path.exists()


def test_a_scan_takes_no_memory_for_files_that_are_done(store, tmp_path):
    class AllDone:
        def bookmark(self, name):
            return Bookmark(name, file_stamp(os.stat(f"{tmp_path}/in/{name}")), "", finished=True)  # noqa: PTH116

    for number in range(3000):
        (tmp_path / f"in/{number}.png").touch()
    config = SourceConfig(type="folder", path=tmp_path / "in")
    shots = FolderSource(config, AllDone(), threading.Event(), store.folder).shots()
    assert least_peak_bytes(lambda: next(shots)) < 50_000


def test_links_give_each_file_once(store, tmp_path):
    for folder in ("in/real", "outside"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.png").write_bytes(png())
    for link, target in (("in/again", "in/real"), ("in/far", "outside"), ("outside/up", ".")):
        (tmp_path / link).symlink_to(tmp_path / target)
    shots = watch(store)
    assert [commit(store, next_shot(shots)).source for _ in range(2)] == ["far/a.png", "real/a.png"]
    assert is_quiet(shots)


def test_a_file_whose_writers_cannot_be_seen_is_named_and_not_deleted_at_once(
    store, tmp_path, monkeypatch, caplog
):
    def as_for_another_users_file(_file, command, _value):
        if command == fcntl.F_SETLEASE:
            raise PermissionError

    monkeypatch.setattr(fcntl, "fcntl", as_for_another_users_file)
    (path := tmp_path / "in/a.png").write_bytes(png())
    shots = watch(store, delete_after=True)
    commit(store, next_shot(shots))
    assert is_quiet(shots) and path.exists()
    assert caplog.text.count("cannot see whether it is still being written") == 1
    monkeypatch.setattr(folder_module, "KEEP_IN_DOUBT_S", 0)
    assert is_quiet(shots) and not path.exists()
