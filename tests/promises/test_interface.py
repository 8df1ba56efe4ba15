"""A program that was written against a release finds all that it uses."""

import json
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.promises import interface
from tests.promises.releases import RELEASE_0_2, RELEASES, names_of, station_at
from tests.support.fleet import Fleet
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.station import ask

CARD, BUNDLE = RELEASE_0_2 / "card", RELEASE_0_2 / "bundle"
HEARD_IN_A_PUSH = ("result", "health", "config/state")


def lost(kind, found):
    """The names of this kind that a release had, and `found` has not."""
    then = set().union(*(names_of(release).get(kind, ()) for release in RELEASES))
    assert then
    return then - set(found)


def test_commands_and_flags():
    assert lost("flags", interface.flags()) == set()


def test_configuration_keys():
    assert lost("config", interface.config_keys()) == set()


def test_python_names_and_the_places_of_their_arguments():
    assert lost("python", interface.python_names()) == set()


def test_the_examples_and_recipes_are_where_they_were(release):
    paths = [path.relative_to(release) for path in release.glob("configs/**/*.*")]
    missing = [path for path in paths if not (Path(__file__).parents[2] / path).is_file()]
    assert missing == [Path("configs/shown.json")]


def test_the_composed_flight_can_still_be_asked_for():
    run = subprocess.run([sys.executable, "-m", "edge_app.demo.flight"], capture_output=True)
    assert b"python -m edge_app.demo.flight DIR" in run.stderr


@pytest.mark.parametrize("package", ["edge_app", "trainer.finder", "trainer.not_el"])
def test_a_documented_package_can_be_run(package):
    assert find_spec(f"{package}.__main__")


def test_pushed_settings_and_the_keys_of_their_payloads(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        model = {"backend": "cpu", "path": str(BUNDLE)}
        fleet = Fleet(tmp_path, broker, module={"single_cell": False}, model=model)
        shutil.copy(CARD / "1.jpg", tmp_path / "line-1/incoming")
        with fleet.running():
            got.wait_for(1)
            assert fleet.push(grading={"lowest_pass": "C"})[0] == 0
    # The next test hears these two.
    others = {"elscan/line-1/command", "elscan/line-1/command/reply", "elscan/line-1/overruling"}
    assert lost("topics", (message.topic for message in got.messages)) == others
    for name in HEARD_IN_A_PUSH:
        assert lost(name, interface.key_paths(got.json(name))) == set()


def test_routes_commands_and_overrulings(tmp_path, monkeypatch):
    monkeypatch.setenv("READER", "secret")
    monkeypatch.setenv("OPERATOR", "other-secret")
    page = {"token_env": "READER", "operator_token_env": "OPERATOR"}
    model = {"path": str(BUNDLE), "segment": "all"}
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker) as got,
        station_at(tmp_path, page, mqtt={"url": broker.url}, model=model) as url,
    ):

        def get(route):
            status, content = ask(url, route, Authorization="Bearer secret")
            assert status == 200, (route, content)
            return content

        def post(route, body, expected=200, **headers):
            status, content = ask(url, route, body, Authorization="Bearer other-secret", **headers)
            assert status == expected, (route, content)
            return content

        picture, kind = (CARD / "1.jpg").read_bytes(), "application/octet-stream"
        taken = post("/pictures?name=a.jpg&serial=M408", picture, 201, Content_Type=kind)
        record = f"/records/{taken['id']}"
        cell = {"id": "ruling-1", "by": "QA", "row": 1, "col": 1, "verdict": "defective"}
        for ruling in (cell, cell, {"by": "QA", "serial": "M409"}):
            post(f"{record}/overrulings", ruling)
        ruled = post(f"{record}/overrulings", {"by": "QA", "verdict": "fail", "note": "Bent"})
        overrulings = got.wait_for(3, "elscan/line-1/overruling")
        assert [one["verdict"] for one in overrulings] == ["defective", None, "fail"]
        got.publish(
            "elscan/line-1/command", json.dumps({"command": "serial", "serial": "M9", "lot": 4})
        )
        answers = {
            "overruling": overrulings,
            "command/reply": got.wait_for(1, "elscan/line-1/command/reply"),
            "POST pictures": taken,
            "POST overrulings": ruled,
            "POST serial": post("/serial", {"serial": None}),
            "state.json": get("/state.json"),
            "healthz": get("/healthz"),
            "history": get("/history?serial=M409"),
        }
        for name, answer in answers.items():
            assert (name, lost(name, interface.key_paths(answer))) == (name, set())
        metrics = re.sub(r'(elscan_info.*version=)"[^"]+"', r'\1"0.2.0"', get("/metrics").decode())
        assert lost("metrics", interface.metric_names(metrics)) == set()
        post("/capture", {}, 409)  # A folder's pictures come by themselves.
        assert b"<html" in get("/") and get("/page.js")
        for route in ("/overlay.jpg", f"/overlay.jpg?id={taken['id']}"):
            assert get(route).startswith(b"\xff\xd8")
        for route in (
            f"{record}/modules/1/report.pdf",
            "/delivery.pdf?since=8h&title=T&operator=O",
        ):
            assert get(route).startswith(b"%PDF")
        assert ask(url, "/state.json")[0] == 403
