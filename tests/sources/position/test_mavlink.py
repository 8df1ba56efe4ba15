import os
import socket
from contextlib import suppress

import pytest
from pymavlink.dialects.v20 import common

from edge_app.errors import ConfigError
from edge_app.frame import utc_now
from edge_app.record import Position
from edge_app.sources.position import mavlink
from edge_app.sources.position.mavlink import MavlinkPositions
from tests.support.mosquitto import PATIENCE_S, free_port, wait_until

AUTOPILOT = common.MAVLink(None, srcSystem=1, srcComponent=1)


def fix(heading=9000, fix_type=3):
    raw = AUTOPILOT.gps_raw_int_encode(0, fix_type, 0, 0, 0, 0, 0, 0, 0, 12)
    place = (-335_000_000, 1_512_500_000, 42_000, 9_500)
    return raw.pack(AUTOPILOT) + (
        AUTOPILOT.global_position_int_encode(0, *place, 0, 0, 0, heading).pack(AUTOPILOT)
    )


def hear(positions, send, wanted):
    def has_arrived():
        send()
        return positions.at(utc_now()) == wanted

    wait_until(has_arrived, "a position")


def test_positions_over_udp_come_and_go_with_the_fix():
    address = ("127.0.0.1", free_port())
    with (
        MavlinkPositions(f"udp://127.0.0.1:{address[1]}") as positions,
        socket.socket(type=socket.SOCK_DGRAM) as drone,
    ):
        assert positions.at(utc_now()) is None
        wanted = Position(-33.5, 151.25, 42, 9.5, 90)
        hear(positions, lambda: drone.sendto(b"noise" + fix(), address), wanted)
        hear(positions, lambda: drone.sendto(fix(fix_type=1), address), None)


def test_a_dropped_tcp_link_is_opened_again(capsys):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        with MavlinkPositions(f"tcp:127.0.0.1:{server.getsockname()[1]}") as positions:
            server.accept()[0].close()
            with server.accept()[0] as drone:
                wanted = Position(-33.5, 151.25, 42, 9.5)
                hear(positions, lambda: drone.sendall(fix(heading=65_535)), wanted)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("url", ["", "udpin:14550", "flight.tlog"])
def test_a_wrong_address_is_refused(url):
    with pytest.raises(ConfigError, match="udpin:HOST:PORT"):
        MavlinkPositions(url)


def test_a_wrong_baud_rate_is_named(monkeypatch, caplog):
    monkeypatch.setattr(mavlink, "SILENCE_S", 0.5)
    drone, port = os.openpty()
    os.set_blocking(drone, False)

    def is_named():
        with suppress(BlockingIOError):
            os.write(drone, bytes(range(40, 90)))
        return "baud rate 9600?" in caplog.text

    try:
        with MavlinkPositions(f"{os.ttyname(port)},9600"):
            wait_until(is_named, "a warning")
    finally:
        os.close(drone)
        os.close(port)


def heartbeat():
    kinds = common.MAV_TYPE_QUADROTOR, common.MAV_AUTOPILOT_ARDUPILOTMEGA
    return AUTOPILOT.heartbeat_encode(*kinds, 0, 0, 0).pack(AUTOPILOT)


def test_an_autopilot_that_sends_only_heartbeats_is_asked_and_then_named(monkeypatch, caplog):
    monkeypatch.setattr(mavlink, "ASK_EVERY_S", 0.05)
    monkeypatch.setattr(mavlink, "COMPLAIN_AFTER_S", 0.2)
    address = ("127.0.0.1", free_port())
    with (
        MavlinkPositions(f"udp://127.0.0.1:{address[1]}") as positions,
        socket.socket(type=socket.SOCK_DGRAM) as drone,
    ):
        drone.settimeout(PATIENCE_S)
        wait_until(lambda: drone.sendto(heartbeat(), address) and "on request" in caplog.text)
        (asked,) = common.MAVLink(None).parse_buffer(drone.recv(1000))
        assert (asked.target_system, asked.command) == (1, common.MAV_CMD_SET_MESSAGE_INTERVAL)
        assert asked.param1 == common.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
        hear(positions, lambda: drone.sendto(fix(), address), Position(-33.5, 151.25, 42, 9.5, 90))
