"""`elscan run` and `elscan outbox` as processes, against a real Mosquitto."""

import resource
import socket
import subprocess
import sys

from tests.support.mosquitto import PATIENCE_S, Mosquitto, Subscriber, wait_until
from tests.support.soak import soak, stored_count
from tests.support.station import png, station_process, write_config

FIVE_LINES = """\
device: {{id: line-1}}
source: {{type: folder, path: incoming}}
module: {{layout: auto}}
mqtt: {{url: "{url}"}}
storage: {{path: state}}
"""


def elscan(*arguments):
    command = [sys.executable, "-m", "edge_app", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)


def test_five_lines_make_a_station_that_tells_systemd_and_stops_cleanly(tmp_path):
    config = tmp_path / "station.yaml"
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker) as got,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"\0elscan-test-{broker.port}")
        systemd.settimeout(PATIENCE_S)
        config.write_text(FIVE_LINES.format(url=broker.url))
        with station_process(config, NOTIFY_SOCKET=f"@elscan-test-{broker.port}") as process:
            for word in (b"READY=1", b"WATCHDOG=1"):
                wait_until(lambda w=word: systemd.recv(999) == w, word)
            (tmp_path / "incoming/a.png").write_bytes(png(rows=2, cols=3))
            (record,) = got.wait_for(1)
            second = elscan("run", "--config", config)
            process.terminate()
            assert process.wait(PATIENCE_S) == 0
        wait_until(lambda: got.payloads("status") == [b"online", b"offline"])
    assert (record["source"], len(record["modules"][0]["cells"])) == ("a.png", 6)
    assert second.returncode == 2 and "Another station" in second.stderr
    assert got.json("health")[-1]["counts"]["sent"] == 1


def test_nothing_is_lost_through_kills_outages_a_full_disk_and_an_operator(tmp_path):
    result = soak(tmp_path, frames=60, kills=3, restarts=1, full_disks=1, outage_s=0)
    assert result["faults"] == dict.fromkeys(result["faults"], 0)
    assert result["arrived"] == 60 and result["overrulings"] and result["pictures_dropped_in"]


def test_a_disk_that_takes_no_more_loses_nothing_and_a_kill_leaves_the_will(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        with station_process(write_config(tmp_path, mqtt={"url": broker.url})) as process:
            got.wait_for(1, "health")
            unlimited = resource.RLIM_INFINITY
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited))
            for number in range(20):
                (tmp_path / f"incoming/{number}.png").write_bytes(png(number))
            wait_until(lambda: got.json("health")[-1]["state"] == "disk_full")
            assert stored_count(tmp_path) == 0
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
            records = got.wait_for(20)
            wait_until(lambda: got.json("health")[-1]["state"] == "ok")
        wait_until(lambda: got.payloads("status") == [b"online", b"offline"])
    assert sorted(record["source"] for record in records) == sorted(f"{n}.png" for n in range(20))
