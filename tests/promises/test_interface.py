"""A program that was written against release 0.1 finds all that it uses."""

import json
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

from edge_app.station.service import Station
from tests.promises import interface
from tests.support.fleet import Fleet
from tests.support.mosquitto import Mosquitto, Subscriber, wait_until
from tests.support.station import station_config

RELEASED = Path(__file__).parent / "release-0.1"
THEN = {
    key: set(names) for key, names in json.loads((RELEASED / "interface.json").read_text()).items()
}


def test_commands_and_flags():
    assert THEN["flags"] - set(interface.flags()) == set()


def test_configuration_keys():
    assert THEN["config"] - set(interface.config_keys()) == set()


def test_python_names_and_the_places_of_their_arguments():
    assert THEN["python"] - set(interface.python_names()) == set()


def test_the_examples_and_recipes_are_where_they_were():
    paths = [path.relative_to(RELEASED) for path in RELEASED.glob("configs/**/*.*")]
    missing = [path for path in paths if not (Path(__file__).parents[2] / path).is_file()]
    assert missing == [Path("configs/shown.json")]


def test_the_composed_flight_can_still_be_asked_for():
    run = subprocess.run([sys.executable, "-m", "edge_app.demo.flight"], capture_output=True)
    assert b"python -m edge_app.demo.flight DIR" in run.stderr


def test_topics_and_the_keys_of_their_payloads(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        model = {"backend": "cpu", "path": str(RELEASED / "bundle")}
        fleet = Fleet(tmp_path, broker, module={"single_cell": False}, model=model)
        shutil.copy(RELEASED / "card/1.jpg", tmp_path / "line-1/incoming")
        with fleet.running():
            got.wait_for(1)
            assert fleet.push(grading={"lowest_pass": "C"})[0] == 0
    assert THEN["topics"] <= {message.topic for message in got.messages}
    for name in ("result", "health", "config/state"):
        assert THEN[name] - interface.key_paths(got.json(name)) == set()


def test_routes_and_their_token(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "secret")
    page = {"enabled": True, "port": 0, "token_env": "TOKEN"}
    with Mosquitto(tmp_path) as broker:
        sections = {"page": page, "mqtt": {"url": broker.url}, "module": {"single_cell": False}}
        with Station(station_config(tmp_path, **sections)) as station:

            def get(route):
                headers = {"Authorization": "Bearer secret"}
                with urllib.request.urlopen(
                    urllib.request.Request(station.page_url + route, None, headers)
                ) as answer:
                    return answer.headers.get_content_type(), answer.read()

            shutil.copy(RELEASED / "card/1.jpg", tmp_path / "incoming")
            wait_until(lambda: station.counts["ok"])
            state = json.loads(get("state.json")[1])
            assert THEN["state.json"] - interface.key_paths(state) == set()
            assert get("")[0] == "text/html" and get("page.js")[0] == "text/javascript"
            assert (
                get("overlay.jpg")[0]
                == get(f"overlay.jpg?id={state['recent'][0]['id']}")[0]
                == "image/jpeg"
            )
