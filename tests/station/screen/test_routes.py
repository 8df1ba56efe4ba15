"""The routes as a script uses them."""

import cv2
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from edge_app.results.store.database import Store
from edge_app.station.service import Station
from tests.support.mosquitto import PATIENCE_S, Mosquitto, Subscriber, wait_until
from tests.support.station import ask, png, station_config, stored_module, viky_camera

PICTURE = {"Content_Type": "application/octet-stream"}
SECTIONS = {"page": {"enabled": True, "port": 0}, "model": {"backend": "forest"}}


@pytest.fixture
def station(tmp_path):
    with Station(station_config(tmp_path, serial={"pattern": r"^(M\d+)_"}, **SECTIONS)) as running:
        yield running


def test_a_dropped_picture_takes_only_the_serial_that_is_sent_with_it(station, tmp_path):
    def serial_of(query):
        status, answer = ask(station, f"/pictures?{query}", png(), **PICTURE)
        assert status == 201
        record = station.store.entry(answer["id"]).record
        return record.source, record.serial, station.desk.intake()["serial"]

    ask(station, "/serial", {"serial": " A\r"})
    assert serial_of("name=../../a.png") == ("a.png", None, "A")
    assert serial_of("name=M1_a.png") == ("M1_a.png", "M1", "A")
    assert serial_of("serial=A") == ("picture", "A", None)
    status, words = ask(station, "/pictures?name=M1_a.png&serial=B", png(), **PICTURE)
    assert (status, words) == (409, b"The file's name gives the serial M1, not B.")


def test_a_bench_without_a_broker_or_a_switch_captures_from_the_page_alone(tmp_path):
    trigger = {"type": "mqtt", "max_wait_s": PATIENCE_S}
    with Station(
        station_config(tmp_path, source=viky_camera(), trigger=trigger, **SECTIONS)
    ) as bench:
        ask(bench, "/serial", {"serial": "sn-1"})
        asked = ask(bench, "/capture", {"serial": "SN-1"})[1]["id"]
        wait_until(lambda: bench.store.entry(asked))
        assert [record.serial for record in bench.store.records()] == ["SN-1"]


def test_bad_input_gets_a_sentence_and_only_a_broken_picture_a_record(station):
    rulings = f"/records/{stored_module(station.store).id}/overrulings"
    cell = {"by": "Ann", "row": 1, "col": 1, "verdict": "sound"}
    for path, body, status, words in [
        ("/serial", b"[", 400, b"not a JSON object"),
        ("/serial", b"[" * 9000, 400, b"not a JSON object"),
        ("/serial", b" " * 20_000, 413, b"longer than"),
        ("/serial", {"serial": "x" * 201}, 400, b"200 characters"),
        ("/serial", {"serail": "A"}, 400, b"another key"),
        ("/capture", {}, 409, b"as they come"),
        ("/pictures?name=a.png", b"not a picture", 400, b"."),
        ("/pictures?name=a.png", png()[:200], 400, b"."),
        ("/records/none/overrulings", cell, 404, b"no such record"),
        (rulings, cell | {"by": " "}, 400, b"by: "),
        (rulings, cell | {"by": "\udcff"}, 400, b"by: "),
        (rulings, cell | {"row": 3}, 400, b"no cell in row 3"),
        (rulings, cell | {"module": 2}, 400, b"no module 2"),
        (rulings, cell | {"verdict": "pass"}, 400, b"sound or defective"),
        (rulings, cell | {"serial": "B"}, 400, b"either a verdict or a serial"),
        ("/delivery.pdf?since=yesterday", None, 400, b"such as 8h"),
        ("/delivery.pdf?until=2001-01-01", None, 400, b"No module was inspected"),
    ]:
        answer = ask(station, path, body)
        assert answer[0] == status and words in answer[1], (path, answer)
    assert ask(station, "/pictures", b"", Content_Length="100000001", **PICTURE)[0] == 413
    assert [record.status for record in station.store.records()] == ["ok", "error", "error"]


def test_an_overruling_is_published_once_and_after_its_record(tmp_path):
    with Store(tmp_path / "state", "station") as store:
        record = stored_module(store, findings={(1, 2): {"defective": True, "probability": 0.9}})
    wish = {"id": "wish-0001", "by": "Ann", "note": "Dirt", "row": 1, "col": 2, "verdict": "sound"}
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        broker.stop()
        config = station_config(tmp_path, mqtt={"url": broker.url}, **SECTIONS)
        with Station(config) as station:
            for _ in range(2):
                status, shown = ask(station, f"/records/{record.id}/overrulings", wish)
                assert (status, shown["outcome"], shown["overruled"]) == (200, "pass", 1)
        broker.start()
        with Station(config):
            (said,) = got.wait_for(1, "/overruling")
    names = [one.topic.split("/")[-1] for one in got.messages]
    assert [name for name in names if name in ("result", "overruling")] == ["result", "overruling"]
    assert got.json()[0]["outcome"] == "fail" and said["record"]["outcome"] == "pass"
    assert wish.items() <= said.items() and (said["was"], said["record_id"]) == (
        "defective",
        record.id,
    )


def test_a_cell_that_is_ruled_sound_loses_its_marks(station):
    crack = np.zeros((64, 64), np.uint8)
    crack[30:34] = 1
    record = stored_module(station.store, masks={0: crack, 5: crack})
    url = f"/records/{record.id}"
    ask(station, f"{url}/overrulings", {"by": "Ann", "row": 1, "col": 1, "verdict": "sound"})
    content = ask(station, f"{url}/modules/1/defects.png")[1]
    opacity = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)[..., 3]
    assert opacity.reshape(2, 64, 3, 64).any(axis=(1, 3)).tolist() == [[0, 0, 0], [0, 0, 1]]


def test_monitoring_follows_the_station(station, tmp_path, monkeypatch):
    (tmp_path / "incoming/broken.png").write_bytes(b"?")
    wait_until(lambda: station.counts["error"])
    families = text_string_to_metric_families(ask(station, "/metrics")[1].decode())
    samples = {(one.name, *one.labels.values()): one.value for f in families for one in f.samples}
    assert (
        samples["elscan_frames_total", "error"] == samples["elscan_outcomes_total", "retake"] == 1
    )
    assert (samples["elscan_outcomes_total", "fail"], samples["elscan_queue", "unsent"]) == (0, 1)
    assert ask(station, "/healthz") == (200, {"state": "ok"})
    monkeypatch.setattr(Store, "free_mb", lambda _: 0)
    wait_until(lambda: ask(station, "/healthz") == (503, {"state": "disk_full"}))
    status, words = ask(station, "/pictures", png(), **PICTURE)
    assert status == 409 and b"disk is full" in words
