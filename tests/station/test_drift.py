import cv2
import numpy as np

from edge_app.config.schema import Config
from edge_app.results.store.database import Store
from edge_app.station.drift import BASELINE_FRAMES, RECENT_FRAMES, Drift, Rate
from edge_app.station.service import Station
from tests.support.frames import drawn_module
from tests.support.mosquitto import wait_until
from tests.support.station import ask, station_config


def feed(station, count, blur_px=0.1):
    start = station.store.count_inspected()
    for number in range(start, start + count):
        picture = cv2.GaussianBlur(drawn_module(1, 1, seed=number)[32:-32, 32:-32], (0, 0), blur_px)
        cv2.imwrite(str(station.config.source.path / f"{number:03}.png"), picture)
    wait_until(lambda: sum(station.counts.values()) == count, "the frames")


def test_a_camera_that_loses_focus_raises_an_alarm_across_a_restart(tmp_path):
    sections = {"model": {"backend": "forest"}, "page": {"enabled": True, "port": 0}}
    with Station(station_config(tmp_path, **sections)) as station:
        feed(station, BASELINE_FRAMES + 2)
        assert station.health.report()["state"] == "ok"
    with Station(station_config(tmp_path, **sections)) as station:
        feed(station, RECENT_FRAMES, blur_px=2.5)
        assert station.health.report()["state"] == "drift"
        assert "check its focus" in station.problem
        assert b'elscan_drift_baseline{measure="sharpness"}' in ask(station, "/metrics")[1]
    with Station(station_config(tmp_path, drift={"baseline": "new lens"}, **sections)) as station:
        assert station.health.report()["state"] == "ok"


def test_a_doubled_rate_is_caught_and_a_steady_one_is_not():
    rng, rate = np.random.default_rng(0), Rate()

    def alarms(share, count):
        return [rate.add(bool(is_hit)) or rate.has_risen for is_hit in rng.random(count) < share]

    assert not any(alarms(0.1, 3000))
    assert any(alarms(0.2, 600))
    assert not alarms(0.1, 1500)[-1]


def test_no_rate_is_given_before_the_first_frame(tmp_path):
    with Store(tmp_path, "station") as store:
        figures = Drift(store, Config(), "").figures()
    assert figures["fail"] == figures["sharpness"] == {"now": None, "baseline": None}
