"""A worn card: each page of a small store is damaged in turn, and it is cut at each length."""

import shutil

import pytest

from edge_app.results.store.database import Store
from edge_app.results.store.sqlite_file import DATABASE, network_file_system
from edge_app.station.service import Station
from tests.support.command import elscan
from tests.support.mosquitto import Mosquitto, Subscriber, wait_until
from tests.support.reports import made_record
from tests.support.station import png, station_config, stored_module

PAGE = 4096
RECORDS = 6


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with Store(folder, "station") as store:
        ids = [stored_module(store, f"S{n}").id for n in range(RECORDS)]
    return folder, ids


def spoilt(content, how):
    for at in range(0, len(content), PAGE):
        filling = {"zeros": bytes(PAGE), "noise": bytes(range(256)) * (PAGE // 256)}.get(how)
        yield content[:at] + filling + content[at + PAGE :] if filling else content[:at]


@pytest.mark.parametrize("how", ["zeros", "noise", "cut"])
def test_new_records_are_stored_and_sent_and_no_loss_is_silent(sound, tmp_path, how):
    source, ids = sound
    for number, content in enumerate(spoilt((source / DATABASE).read_bytes(), how)):
        folder = shutil.copytree(source, tmp_path / str(number))
        (folder / DATABASE).write_bytes(content)
        with Store(folder, "station") as store:
            store.check()
            store.add(new := made_record("new.png"))
            assert new.id in [each.id for each in store.waiting(100)], number
            kept = {record.id for record in store.records()} & set(ids)
            assert store.damage or len(kept) == RECORDS, number
            assert how == "cut" or len(kept) >= RECORDS - 2, number
        assert all((folder / "pictures" / each).is_dir() for each in ids), number


def test_a_station_names_the_damage_and_goes_on_sending(sound, tmp_path):
    folder = shutil.copytree(sound[0], tmp_path / "state")
    (folder / DATABASE).write_bytes(list(spoilt((folder / DATABASE).read_bytes(), "noise"))[1])
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as heard:
        config = station_config(tmp_path, mqtt={"url": broker.url}, model={"backend": "forest"})
        with Station(config) as station:
            (tmp_path / "incoming/new.png").write_bytes(png())
            wait_until(lambda: any(r["source"] == "new.png" for r in heard.json()), "the record")
            assert station.health.report()["state"] == "store_damaged"


def test_a_backup_beside_a_station_restores_whole_and_repeats_no_picture(tmp_path):
    config = station_config(tmp_path, model={"backend": "forest"})
    backup = tmp_path / "b.zip"
    with Station(config) as station:
        for number in (1, 2):
            (tmp_path / f"incoming/{number}.png").write_bytes(png(number))
            wait_until(lambda n=number: station.store.count_inspected() == n)
            if number == 1:
                assert elscan("backup", tmp_path / "state", "--out", backup).status == 0
        ids = [record.id for record in station.store.records()]
    assert "holds a store already" in elscan("restore", backup, "--out", tmp_path / "state").err
    shutil.rmtree(tmp_path / "state")
    assert "1 records" in elscan("restore", backup, "--out", tmp_path / "state").out
    with Station(config) as station:
        wait_until(lambda: station.store.count_inspected() == 2)
        assert [record.id for record in station.store.records()] == ids
        assert station.store.pictures(ids[0])
    backup.write_bytes(backup.read_bytes()[:-30])
    assert "cut short" in elscan("restore", backup, "--out", tmp_path / "other").err


def test_a_network_share_is_noticed(tmp_path):
    mounts = tmp_path / "mounts"
    mounts.write_text(f"/dev/sda1 / ext4 rw 0 0\nnas:/el {tmp_path}/share nfs4 rw 0 0\n")
    assert network_file_system(tmp_path / "share/state", mounts) == "nfs4"
    assert network_file_system(tmp_path / "state", mounts) is None
