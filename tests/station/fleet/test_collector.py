import json
import uuid
from contextlib import contextmanager

import pytest

from edge_app.config.grading import GradeLimits
from edge_app.config.schema import Config
from edge_app.results.rulings import RulingRequest
from edge_app.station.fleet import roll
from edge_app.station.fleet.collector import collecting
from edge_app.station.mqtt.parts import split
from edge_app.station.screen.server import Server
from edge_app.station.service import Station
from tests.promises.releases import RELEASES, stored
from tests.support.browser import open_browser, open_page
from tests.support.mosquitto import Mosquitto, Subscriber, wait_until
from tests.support.station import ask, png, station_config


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@contextmanager
def collector(folder, broker):
    config = Config(mqtt={"url": broker.url}, page={"port": 0})
    with collecting(folder / "all", config) as desk, Server(config.page, desk) as server:
        desk.page_url = server.url
        wait_until(lambda: desk._connection.connected, "the collector to connect")
        yield desk


def station(folder, broker, name, **sections):
    mqtt = {"url": broker.url, "health_interval_s": 0.2}
    usual = {"model": {"backend": "forest"}, "serial": {"pattern": r"(M\d+)"}}
    return Station(
        station_config(folder / name, device={"id": name}, mqtt=mqtt, **usual, **sections)
    )


def inspect(running, serial):
    (running.config.source.path / f"{serial}.png").write_bytes(png(int(serial[1:])))
    return wait_until(lambda: running.store.with_serial(serial, 1), serial)[0].id


def test_serials_pictures_and_rulings_span_stations(tmp_path, broker):
    unlimited = dict.fromkeys(GradeLimits.model_fields)
    lenient = {"grading": {"must_show": "areas", "b": unlimited, "c": unlimited}}
    with (
        Subscriber(broker) as heard,
        collector(tmp_path, broker) as desk,
        station(tmp_path, broker, "a") as first,
        station(tmp_path, broker, "b", **lenient) as second,
    ):
        one, other = inspect(first, "M1"), inspect(second, "M2")
        first.desk.overrule(one, RulingRequest(by="Ann", verdict="fail", note="Bent"))
        wait_until(lambda: ask(desk, "/worklist?outcome=fail")[1]["rows"], "the ruling")
        assert "Bent" in ask(desk, "/history?serial=m1")[1]["standing"]["words"]
        wait_until(lambda: len([s for s in desk.stations() if s["trends"]]) == 2, "both healths")
        picture = first.store.pictures(one)["module-1-grey"].read_bytes()
        assert ask(desk, f"/records/{one}/modules/1/grey.jpg") == (200, picture)

        ruling = {"by": "Bo", "row": 1, "col": 1, "verdict": "defective"}
        assert ask(desk, f"/records/{other}/overrulings", ruling)[1]["outcome"] == "pass"
        second.desk.overrule(other, RulingRequest(by="Ann", serial="M22"))
        (entry,) = wait_until(lambda: desk.store.with_serial("M22", 1), "the new serial")
        assert entry.record.modules[0].cells[0].defective
        assert [said["by"] for said in heard.wait_for(3, "/overruling")].count("Bo") == 1
        assert len(heard.json()) == 2


def test_nothing_is_lost_while_it_is_away_even_if_the_broker_crashes(tmp_path, broker):
    with station(tmp_path, broker, "a") as running:
        with collector(tmp_path, broker):
            pass
        ids = [inspect(running, "M1")]
        wait_until(lambda: not running.store.waiting(1), "sending")
        broker.kill()
        broker.start()
        with Subscriber(broker) as heard, collector(tmp_path, broker) as desk:
            ids.append(inspect(running, "M2"))
            wait_until(lambda: desk.store.count_inspected() == 2, "both records")
            assert {record.id for record in desk.store.records()} == set(ids)
            assert ids[0] not in [record["id"] for record in heard.json()]


def test_released_stations_parts_repeats_and_rubbish(tmp_path, broker):
    records = [record for release in RELEASES for record in stored(release, "records")]
    rulings = stored(RELEASES[1], "overrulings")
    large = records[0] | {"id": str(uuid.uuid4()), "extra": {}}
    large["modules"] = [{**large["modules"][0], "reasons": [uuid.uuid4().hex for _ in range(200)]}]
    topic = f"elscan/{large['device']}/result"
    first, *rest = split(json.dumps(large).encode(), 1800)
    assert rest
    with Subscriber(broker, "none") as sender:
        with collector(tmp_path, broker) as desk:
            for rubbish in ("[", "[]", "{}", json.dumps(large | {"id": "../x"})):
                sender.publish(topic, rubbish)
                sender.publish("elscan/x/health", rubbish)
            sender.publish(topic, first)
            wait_until(lambda: desk.store.heard("part/*"), "the first part")
        for payload in rest:
            sender.publish(topic, payload)
        for name, messages in (("result", records * 2), ("overruling", rulings * 2)):
            for message in messages:
                sender.publish(f"elscan/{message['device']}/{name}", json.dumps(message))
        with collector(tmp_path, broker) as desk:
            wait_until(lambda: len(list(desk.store.overrulings())) == len(rulings), "the rulings")
            assert desk.store.count_inspected() == len(records) + 1
            assert ask(desk, "/stations")[0] == ask(desk, "/tally")[0] == 200


def test_the_drift_plots_give_units_and_the_usual_values(tmp_path, broker):
    drift = {"fail": {"now": 0.125, "baseline": None}, "sharpness": {"now": 0.16, "baseline": 0.21}}
    health = {"problems": [], "version": "0.3.0", "model": "m", "drift": drift}
    with collector(tmp_path, broker) as desk, open_browser() as browser:
        roll.note_health(desk.store, "a", health)
        with open_page(browser, f"{desk.page_url}#station") as page:
            page.wait_for_selector("#fleet >> text=While online since")
            assert page.locator(".trends figure").all_text_contents() == [
                "Sharpness 0.16, usually 0.21",
                "Failed 12.5\xa0%, still learning",
            ]
