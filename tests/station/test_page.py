import http.client
from urllib.parse import urlsplit

from playwright.sync_api import expect

from edge_app.station.service import Station
from tests.support.browser import TIMEOUT_MS, open_browser, open_page
from tests.support.mosquitto import Mosquitto
from tests.support.station import png, station_config

expect.set_options(timeout=TIMEOUT_MS)


def status_of(station, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(station.page_url).netloc)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_the_page_follows_the_station(tmp_path, monkeypatch):
    monkeypatch.setenv("PAGE_TOKEN", "open sesame")
    name = "<img src=x onerror=alert(1)>.png"
    with Mosquitto(tmp_path) as broker, open_browser() as browser:
        config = station_config(
            tmp_path,
            module={"single_cell": False},
            mqtt={"url": broker.url},
            storage={"keep_pictures": "none"},
            page={"enabled": True, "port": 0, "token_env": "PAGE_TOKEN"},
        )
        station = Station(config).__enter__()
        with open_page(browser, f"{station.page_url}?token=open%20sesame") as page:
            try:
                assert page.url == station.page_url
                expect(page.locator("#state")).to_have_text("ok")
                (tmp_path / "incoming" / name).write_bytes(png(rows=2, cols=3))
                expect(page.locator("#recent td").nth(1)).to_have_text(name)
                (record,) = station.store.newest(1)
                expect(page.locator("#verdict")).to_contain_text(f"grade {record.modules[0].grade}")
                assert page.locator("#overlay").evaluate("picture => picture.naturalWidth") > 200
                shown = float(page.locator("#sharpness").inner_text())
                assert abs(shown - record.quality.sharpness) <= 0.01 * shown
                broker.stop()
                (tmp_path / "incoming/broken.png").write_bytes(b"?")
                expect(page.locator("#verdict")).to_have_text("error")
                expect(page.locator("#overlay")).to_be_hidden()
                expect(page.locator("#facts")).to_contain_text("Brokernot connectedUnsent1")
                for path in ("/", "/state.json", "/overlay.jpg", "/?token=wrong"):
                    assert status_of(station, path) == 403
                assert status_of(station, "/state.json", Authorization="Bearer open sesame") == 200
            finally:
                station.__exit__()
            expect(page.locator("#state")).to_have_text("no answer")
            assert all(url.startswith(station.page_url) for url in page.requested)


def test_without_a_token_only_loopback_names_are_served(tmp_path):
    with Station(station_config(tmp_path, page={"enabled": True, "port": 0})) as station:
        assert status_of(station, "/") == 200
        assert status_of(station, "/", Host="elsewhere.example") == 403
        assert status_of(station, "/overlay.jpg?id=..") == 404
