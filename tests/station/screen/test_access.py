"""Who may read and write, on a station that the test starts on loopback."""

import pytest

from edge_app.errors import ConfigError
from edge_app.station.service import Station
from tests.support.station import ask, png, station_config, stored_module

SCAN = {"serial": "A"}


def station_with(tmp_path, **page):
    page = {"enabled": True, "port": 0, **page}
    return Station(station_config(tmp_path, page=page, model={"backend": "forest"}))


@pytest.fixture(autouse=True)
def tokens(monkeypatch):
    monkeypatch.setenv("READ", "look")
    monkeypatch.setenv("WRITE", "touch")


def test_without_a_token_only_this_machines_own_page_is_served(tmp_path):
    with station_with(tmp_path) as station:
        own = station.page_url.rstrip("/")
        for headers, status in [
            ({"Host": "elsewhere.example"}, 403),
            ({"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, 403),
            ({"Origin": "http://elsewhere.example"}, 403),
            ({"Origin": "http://127.0.0.1:1", "Sec_Fetch_Site": "same-site"}, 403),
            ({"Origin": "https://proxy.example", "Sec_Fetch_Site": "same-origin"}, 403),
            ({"Origin": "null"}, 403),
            ({"Content_Type": "text/plain"}, 415),
            ({"Content_Type": "application/x-www-form-urlencoded"}, 415),
        ]:
            assert ask(station, "/serial", SCAN, **headers)[0] == status, headers
        assert station.desk.intake()["serial"] is None
        assert ask(station, "/serial", SCAN, Origin=own, Sec_Fetch_Site="same-origin")[0] == 200
        assert ask(station, "/")[0] == 200
        for host in ("elsewhere.example", "[", "127.0.0.1.example"):
            assert ask(station, "/state.json", Host=host)[0] in (400, 403)
        for path in ("/overlay.jpg?id=..", "/../server.py", "/records/../modules/1/grey.jpg"):
            assert ask(station, path)[0] == 404


@pytest.mark.parametrize("page", [{}, {"operator_token_env": "WRITE"}])
def test_the_token_for_reading_gives_no_input(tmp_path, page):
    with station_with(tmp_path, token_env="READ", **page) as station:
        record = stored_module(station.store)
        reads = ["/", "/state.json", "/metrics", "/history?serial=S1", f"/records/{record.id}"]
        for path in [*reads, "/overlay.jpg", "/delivery.pdf", "/?token=wrong"]:
            assert ask(station, path)[0] == 403
        assert {ask(station, path, Authorization="Bearer look")[0] for path in reads} == {200}
        assert ask(station, "/healthz") == (200, {"state": "ok"})
        for path in ("/serial", "/capture", "/pictures", f"/records/{record.id}/overrulings"):
            status, words = ask(station, path, SCAN, Authorization="Bearer look")
            assert status == 403 and b"operator_token_file" in words
        as_operator = {"Authorization": "Bearer touch"}
        assert ask(station, "/serial", SCAN, **as_operator)[0] == (200 if page else 403)
        assert ask(station, "/serial", SCAN, Sec_Fetch_Site="cross-site", **as_operator)[0] == 403


def test_only_an_operator_is_let_send_a_large_body(tmp_path):
    picture = {"Content_Type": "application/octet-stream"}
    with station_with(tmp_path, token_env="READ", operator_token_env="WRITE") as station:
        # The answer comes though not a byte of the body does.
        for shown in ({}, {"Authorization": "Bearer look"}, {"Cookie": "elscan=touch"}):
            assert (
                ask(station, "/pictures", b"", Content_Length="9000000", **picture, **shown)[0]
                == 413
            )
        large = png() + bytes(600_000)
        assert ask(station, "/pictures", large, Authorization="Bearer touch", **picture)[0] == 201
    with station_with(tmp_path) as station:
        stranger = {"Host": "elsewhere.example", "Content_Length": "9000000"}
        assert ask(station, "/pictures", b"", **picture, **stranger)[0] == 413


def test_one_token_cannot_be_both(tmp_path):
    with pytest.raises(ConfigError, match="must differ"):
        station_with(tmp_path, token_env="READ", operator_token_env="READ").__enter__()
