import functools
import http.server
import json
import shutil
import threading

import pytest

from edge_app.errors import BundleError
from edge_app.pipeline.inference.bundle import SHIPPED, Bundle
from edge_app.station.fleet import parcel
from tests.support.command import elscan
from tests.support.fleet import Fleet
from tests.support.mosquitto import PATIENCE_S, Mosquitto, Subscriber, wait_until

WAIT = ("--wait", PATIENCE_S)
OPEN = Bundle.load("open")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


def in_force(heard):
    return heard.json("/config/state")[-1]


def test_applied_means_that_nothing_differs_from_the_file(tmp_path, broker):
    fleet = Fleet(tmp_path, broker, grading={"lowest_pass": "A"})
    del fleet.defaults["grading"]  # Last week's file.
    with fleet.running():
        status, (report,) = fleet.push()
        assert (status, report["config"]) == (1, "differs")
        assert 'grading.lowest_pass is "A", not "B"' in report["reason"]
        assert fleet.run("push", "--all", *WAIT)[0] == fleet.run("status", "--check")[0] == 0


def test_a_model_is_carried_signed_and_rolled_back(tmp_path, broker):
    public_key = elscan("fleet", "key", tmp_path / "key").out.strip()
    signed = ("--key", tmp_path / "key", *WAIT)
    fleet = Fleet(tmp_path, broker, remote={"public_key": public_key})
    shutil.copytree(SHIPPED / "open", tmp_path / "new")
    with Subscriber(broker, "elscan/line-1/#") as heard, fleet.running():
        fleet.wait_for(status="online", config="local")
        assert "not signed" in fleet.push()[1][0]["reason"]
        fleet.edit(model={"path": "new"})
        assert fleet.run("push", *signed)[0] == 0
        assert fleet.inspect_one_frame_each(heard)[0]["model"]["sha256"] == OPEN.sha256
        earlier = heard.payloads("/config")[-1]

        fleet.edit(grading={"lowest_pass": "A"})
        assert fleet.run("push", *signed)[0] == 0
        altered = json.loads(heard.payloads("/config")[-1]) | {"settings": {}}
        for payload, cause in ((earlier, "replay"), (json.dumps(altered), "altered")):
            heard.publish("elscan/line-1/config", payload)
            wait_until(lambda c=cause: c in (in_force(heard)["last_push"]["reason"] or ""), cause)
            assert in_force(heard)["in_force"]["grading"]["lowest_pass"] == "A"

        shutil.rmtree(tmp_path / "new")
        assert fleet.run("rollback", *signed)[0] == 0
        assert fleet.inspect_one_frame_each(heard)[0]["model"]["sha256"] == OPEN.sha256
    listed = elscan("fleet", "history", fleet.file).out.splitlines()
    assert [line.split()[-1] for line in listed] == ["refused", *["applied"] * 3]


def test_a_stage_that_fails_ends_the_rollout(tmp_path, broker):
    fleet = Fleet(tmp_path, broker, count=2)
    with fleet.running("line-1"), fleet.running("line-2"):
        fleet.wait_for(status="online", config="local")
        fleet.edit(model={"path": "nowhere"})
        status, reports = fleet.run("push", "--stage", 1, *WAIT)
    assert (status, [report["config"] for report in reports]) == (1, ["refused", "local"])


def test_a_transfer_goes_on_where_it_stopped_and_is_checked(tmp_path):
    content, stop, asked = parcel.pack(OPEN), threading.Event(), []
    label, folder = parcel.label(content, None), tmp_path / "models/a"

    def piece_at(offset, most=label.size, source=content):
        asked.append(offset)
        return source[offset : offset + parcel.PIECE_BYTES] if offset < most else None

    with pytest.raises(BundleError, match="stopped arriving at 128,000"):
        parcel.receive(label, folder, functools.partial(piece_at, most=100_000), 0, stop)
    asked.clear()
    parcel.receive(label, folder, piece_at, 0, stop)
    assert (asked[0], Bundle.load(folder).sha256) == (128_000, OPEN.sha256)
    with pytest.raises(BundleError, match="not the one"):
        parcel.receive(label, folder, functools.partial(piece_at, source=content[::-1]), 0, stop)


def test_a_model_comes_from_a_plain_web_server(tmp_path):
    assert elscan("fleet", "pack", "open", "--out", tmp_path / "m.zip").status == 0
    files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), files) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/m.zip"
        label = parcel.label(parcel.pack(OPEN), url)
        parcel.receive(label, tmp_path / "a", parcel.from_url(url), 5, threading.Event())
        server.shutdown()
    assert Bundle.load(tmp_path / "a").sha256 == OPEN.sha256
