import contextlib
import sqlite3
import time
from dataclasses import replace

import pytest

from edge_app.errors import ConfigError
from edge_app.results.store.database import Store
from edge_app.results.store.sqlite_file import DATABASE, StoreError
from edge_app.sources.capture.progress import Bookmark
from tests.support.records import made_record


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "my state?#", "station") as opened:
        yield opened


def test_a_second_station_is_refused_but_a_reader_is_not(store):
    record = made_record("'); DROP TABLE records; --")
    store.add(record, pictures={"overlay.jpg": b"x"})
    with pytest.raises(ConfigError, match="Another station"):
        Store(store.folder, "station")
    with Store(store.folder) as reader:
        assert list(reader.records()) == [record]
        assert reader.pictures(record.id)["overlay"].read_bytes() == b"x"
        assert reader.pictures("..") == {}


def test_a_newer_a_damaged_and_a_missing_store_are_refused_by_name(tmp_path):
    with pytest.raises(ConfigError, match="not a station's store"):
        Store(tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / DATABASE)) as db:
        db.execute("PRAGMA user_version = 7")
    with pytest.raises(ConfigError, match="format 7"):
        Store(tmp_path, "station")
    (tmp_path / DATABASE).write_bytes(b"scrambled" * 999)
    with pytest.raises(StoreError, match="not a database"):
        Store(tmp_path)


def test_a_record_and_its_bookmark_are_committed_together_or_not_at_all(store):
    store._query("PRAGMA max_page_count = 1")  # SQLite then fails as on a full disk.
    record = made_record(cells=900)
    with pytest.raises(StoreError, match="full"):
        store.add(record, [Bookmark("a", "s", "v")], {"frame.png": b"x"})
    assert store.bookmark("a") is None and store.outbox_counts() == (0, 0)
    assert store.pictures(record.id) == {}


def test_only_sent_records_are_pruned(store):
    records = [made_record(cells=60) for _ in range(30)]
    for record in records:
        store.add(record, pictures={"frame.png": b"x"})
    store.settle({1: "refused", **dict.fromkeys(range(3, 30))})
    store.prune_records(0.001)
    assert list(store.records()) == [records[0], records[1], records[29]]
    assert store.pictures(records[1].id) and not store.pictures(records[2].id)


def test_the_oldest_pictures_make_way(store):
    records = [made_record() for _ in range(5)]
    for record in records:
        store.add(record, pictures={"frame.png": bytes(400_000)})
        store.prune_pictures(1)
    assert [bool(store.pictures(record.id)) for record in records] == [False] * 3 + [True] * 2
    assert list(store.records()) == records


def test_pictures_of_a_record_that_was_never_committed_are_swept(tmp_path):
    with Store(tmp_path, "station") as store:
        store.add(kept := made_record(), pictures={"frame.png": b"x"})
        store._pictures.begin((orphan := made_record()).id, {"frame.png": b"x"})
        (tmp_path / "pictures/mine").mkdir()
    with Store(tmp_path, "station") as store:
        assert store.pictures(kept.id) and not store.pictures(orphan.id)
    assert (tmp_path / "pictures/mine").exists()


def test_old_bookmarks_come_a_few_at_a_time_and_can_be_forgotten_meanwhile(store):
    names = sorted(f"{number}.png" for number in range(130))
    store.add(made_record(), [Bookmark(name, "", "") for name in names])
    assert list(store.old_bookmarks(3600)) == []
    old = store.old_bookmarks(-3600)
    assert next(old) == names[0]
    store.forget_bookmark(names[-1])  # It has not been fetched yet.
    assert [store.forget_bookmark(name) or name for name in old] == names[1:-1]


def test_resending(store):
    for record in (records := [made_record() for _ in range(3)]):
        store.add(record)
    store.settle({1: None, 2: "refused", 3: None})
    assert store.resend() == 1 and store.resend([records[0].id]) == 1
    assert [item.seq for item in store.waiting(9)] == [1, 2]
    assert store.resend(since=time.time() + 9) == 0 and store.resend(since=0) == 3
    with pytest.raises(ConfigError, match="no record nonsense"):
        store.resend(["nonsense"])


def test_frames_make_way_before_the_modules_that_a_comparison_needs(store):
    records = [made_record() for _ in range(14)]
    for record in records:
        store.add(
            record, pictures={"frame.png": bytes(300_000), "module-1-grey.jpg": bytes(50_000)}
        )
        store.prune_pictures(1)
    kept = [set(store.pictures(record.id)) for record in records]
    assert kept == [{"module-1-grey"}] * 13 + [{"frame", "module-1-grey"}]
    store.prune_pictures(0.8)
    assert [bool(store.pictures(record.id)) for record in records] == [False] * 4 + [True] * 10
    on_disk = sum(path.stat().st_size for path in store.folder.glob("pictures/*/*"))
    assert on_disk == store.pictures_mb() * 1e6 == 800_000


def test_a_serial_is_found_however_it_is_typed_and_is_never_taken_for_sql(store):
    serials = ["AB-1", "ab-1", "AB-10", "%", "' OR 1 --", "\udcff", None]
    for serial in serials:
        store.add(replace(made_record(), serial=serial))

    def found(serial):
        return [entry.record.serial for entry in store.with_serial(serial, 9)]

    assert found(" \uff21b-1") == ["ab-1", "AB-1"]
    assert (found("%"), found("' OR 1 --"), found("ab")) == (["%"], ["' OR 1 --"], [])
    assert store.serials_from("Ab", 9) == ["ab-1", "ab-10"]
