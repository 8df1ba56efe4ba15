"""The operator's screen in Chromium, on a 7-inch touch display and on a desktop."""

import re

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from edge_app.results.store.database import Store
from edge_app.station.hand import Hand
from edge_app.station.service import Station
from tests.support.browser import TIMEOUT_MS, open_browser, open_page
from tests.support.lots import write_lot
from tests.support.mosquitto import PATIENCE_S, Mosquitto, wait_until
from tests.support.station import png, served, station_config, stored_module, viky_camera

expect.set_options(timeout=TIMEOUT_MS)

TOUCH = {"viewport": {"width": 800, "height": 480}, "has_touch": True}
DESKTOP = {"viewport": {"width": 1920, "height": 1080}}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True}
GREEN = "rgb(11, 125, 79)"
IN_DOUBT = {"defective": True, "review": True, "probability": 0.55}
BROKEN = {(1, 2): {"defective": True, "probability": 0.9}}
MARKUP = "<img src=x onerror=alert(1)>"
DROP = """([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
DOUBLE_TAP = """([x, y]) => {
  const cell = document.querySelector("[data-cell=r1c2]");
  cell.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  document.elementFromPoint(x, y).click();
}"""
OUT_OF_REACH = """[...document.querySelectorAll("button, input, nav a")].filter((one) => {
  const box = one.getBoundingClientRect();
  return box.width && (box.right > innerWidth || box.bottom > innerHeight || box.height < 44);
}).map((one) => one.id)"""


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


def station_with(tmp_path, page=None, **sections):
    page = {"enabled": True, "port": 0} | (page or {})
    return Station(station_config(tmp_path, page=page, model={"backend": "forest"}, **sections))


def in_hand(station, record):
    """As if the station had just judged this stored record."""
    station.desk._hand.apply(Hand.taken, record.id, record.serial)
    station.desk.on_stored(record)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def pdf_text(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return " ".join(
        " ".join(one.extract_text() for one in PdfReader(download.value.path()).pages).split()
    )


@pytest.mark.parametrize("screen", [TOUCH, DESKTOP], ids=["touch", "desktop"])
def test_an_operator_overrules_a_cell_looks_the_module_up_and_prints_it(tmp_path, browser, screen):
    with station_with(tmp_path) as station, open_page(browser, station.page_url, **screen) as page:
        expect(page.locator("#outcome")).to_have_text("READY")
        stored_module(station.store, MARKUP)
        in_hand(station, stored_module(station.store, MARKUP, BROKEN))
        expect(page.locator("#outcome")).to_have_text("FAIL")
        expect(page.locator("#serial")).to_have_text(MARKUP)
        expect(page.locator("#why")).to_contain_text("r1c2")
        # Capitals of 10 mm on the 7-inch display, whose pixels are 0.19 mm.
        assert page.locator("#outcome").bounding_box()["height"] >= 72
        assert page.evaluate(OUT_OF_REACH) == []
        width = page.locator("#picture").bounding_box()["width"]
        assert width > 0.55 * screen["viewport"]["width"]
        button(page, "Zoom in").click()
        assert page.locator("#picture").bounding_box()["width"] > 1.5 * width
        button(page, "Zoom out").click()
        cell = page.locator("[data-cell=r1c2]")
        expect(cell).to_have_css("stroke", "rgb(213, 94, 0)")
        button(page, "Marks").click()
        expect(cell).to_have_css("stroke", "none")

        cell.tap() if screen is TOUCH else cell.click()
        button(page, "Sound").click()
        expect(page.locator("#ruling-error")).to_have_text("Give your name.")
        page.keyboard.type("Ann\n", delay=120)  # Enter must decide nothing.
        page.fill("#ruling-note", MARKUP)
        assert station.store.newest(1)[0].overrulings == []
        button(page, "Sound").click()
        expect(page.locator("#outcome")).to_have_text("PASS")
        told = f"Ann changed cell r1c2 from defective to sound: {MARKUP}."
        expect(page.locator("#about")).to_contain_text(told)
        assert told in pdf_text(page, "PDF")

        button(page, "History").click()
        expect(page.locator("#found")).to_have_text(f"{MARKUP}: 2 inspections")
        expect(page.locator(".changes b")).to_contain_text("Since")
        button(page, "Open").last.click()
        expect(page.locator("#to-latest")).to_be_visible()
        button(page, "Overrule").click()
        button(page, "Fail").click()
        expect(page.locator("#why")).to_have_text("Failed by Ann.")
        page.get_by_role("link", name="Delivery").click()
        page.fill("#delivery-form [name=since]", "2001-01-01T00:00")  # Midnight may have passed.
        assert "0 passed, 1 failed" in pdf_text(page, "Make the PDF")
        assert all(url.startswith((station.page_url, "blob:")) for url in page.requested)


def test_a_scanner_names_the_next_file_or_a_dropped_picture(tmp_path, browser):
    with (
        station_with(tmp_path) as station,
        open_page(browser, f"{station.page_url}#station", **TOUCH) as page,
    ):
        expect(page.locator("#state")).to_have_text("ok")
        page.keyboard.type("SN/1\n\n")
        expect(page.locator("#next")).to_contain_text("Next frame: SN/1")
        expect(page.locator("#capture")).to_be_hidden()
        (tmp_path / "incoming/a.png").write_bytes(png())
        expect(page.locator("#about")).to_contain_text("a.png")
        expect(page.locator("#serial")).to_have_text("SN/1")
        button(page, "Marks").tap()
        page.keyboard.type("SN/2")
        page.keyboard.press("Tab")
        expect(page.locator("#banner")).to_have_css("background-color", "rgb(43, 53, 63)")
        assert page.evaluate(OUT_OF_REACH) == []
        page.evaluate(DROP, ["b.png", list(png(1))])
        expect(page.locator("#about")).to_contain_text("b.png")
        expect(page.locator("#serial")).to_have_text("SN/2")
        if page.locator("#next").is_visible():  # A retake keeps its scan.
            button(page, "Withdraw the serial").tap()
        page.evaluate(DROP, ["notes.txt", [1, 2, 3]])
        expect(page.locator("#message")).to_contain_text("notes.txt: ")
        page.get_by_role("link", name="Look up").tap()
        expect(page.locator(".row")).to_have_count(3)
        page.keyboard.type("sn/\n")
        button(page, "sn/2").tap()
        expect(page.locator("#found")).to_have_text("sn/2: 1 inspection")
        assert [record.serial for record in station.store.records()] == ["SN/1", "SN/2", None]


def test_a_slow_answer_from_before_a_scan_does_not_withdraw_it(tmp_path, browser):
    with station_with(tmp_path) as station, open_page(browser, station.page_url, **TOUCH) as page:
        expect(page.locator("#state")).to_have_text("ok")
        held = []
        page.route("**/state.json", lambda route: held.append((route, route.fetch())), times=1)
        wait_until(lambda: page.title() and held)
        page.keyboard.type("SN-1\n")
        expect(page.locator("#next")).to_contain_text("SN-1")
        held[0][0].fulfill(response=held[0][1])
        page.evaluate(DROP, ["a.png", list(png())])
        newest = wait_until(lambda: page.title() and station.store.newest(1))
        assert newest[0].record.serial == "SN-1"


def test_a_capture_stays_on_the_screen_while_the_camera_runs_on(tmp_path, browser):
    sections = {
        "source": viky_camera(),
        "trigger": {"type": "interval", "interval_s": 0.5, "max_wait_s": PATIENCE_S},
    }
    with (
        station_with(tmp_path, **sections) as station,
        open_page(browser, station.page_url, **TOUCH) as page,
    ):
        expect(page.locator("#actions")).to_be_visible()
        page.keyboard.type("SN-1\n")
        expect(page.locator("#next")).to_contain_text("Capture takes SN-1")
        button(page, "Capture").tap()
        expect(page.locator("#outcome")).not_to_have_text(re.compile("READY|WAIT"))
        count = station.store.count_inspected()
        wait_until(lambda: page.title() and station.store.count_inspected() > count + 2)
        expect(page.locator("#serial")).to_have_text("SN-1")
        assert [record.serial for record in station.store.records() if record.serial] == ["SN-1"]


def test_of_two_modules_the_operator_says_which_has_the_serial(tmp_path, browser):
    with station_with(tmp_path) as station, open_page(browser, station.page_url, **TOUCH) as page:
        stored_module(station.store, "SN-1", modules=2)
        expect(page.locator("#about")).to_contain_text("Which module is SN-1?")
        assert station.store.newest(1)[0].index_of("SN-1") is None
        button(page, "Module 2").tap()
        expect(page.locator("#about")).to_contain_text("Module 2: pass")
        button(page, "Serial…").tap()
        page.fill("#ruling-by", "Ann")
        button(page, "Save").tap()
        expect(page.locator("#about")).to_contain_text("Module 2: pass, SN-1")
        assert station.store.newest(1)[0].index_of("SN-1") == 1


def test_a_reader_follows_the_station_until_it_falls_silent(tmp_path, browser, monkeypatch):
    monkeypatch.setenv("PAGE_TOKEN", "open sesame")
    with Mosquitto(tmp_path) as broker:
        sections = {"mqtt": {"url": broker.url}, "storage": {"keep_pictures": "none"}}
        station = station_with(tmp_path, {"token_env": "PAGE_TOKEN"}, **sections).__enter__()
        with open_page(browser, f"{station.page_url}?token=open%20sesame") as page:
            try:
                assert page.url == station.page_url
                (tmp_path / "incoming" / f"{MARKUP}.png").write_bytes(png())
                expect(page.locator("#about")).to_contain_text(MARKUP)
                wait_until(lambda: page.evaluate("picture.naturalWidth") > 200)
                for name in ("serial-field", "choose", "overrule"):
                    expect(page.locator(f"#{name}")).to_be_hidden()
                wait_until(lambda: station.store.outbox_counts() == (0, 0))
                broker.stop()
                page.get_by_role("link", name="Station").click()
                sharpness = station.store.newest(1)[0].record.quality.sharpness
                expect(page.locator("#sharpness")).not_to_have_text("–")
                expect(page.locator("#advice")).to_contain_text("mm a pixel")
                assert float(page.inner_text("#sharpness")) == pytest.approx(sharpness, rel=0.01)
                (tmp_path / "incoming/broken.png").write_bytes(b"?")
                expect(page.locator("#facts")).to_contain_text("Brokernot connectedUnsent1")
                expect(page.locator("#outcome")).to_have_text("RETAKE")
            finally:
                station.__exit__()
            expect(page.locator("#state")).to_have_text("no answer")
            expect(page.locator("#banner")).to_have_class("retake stale")


def test_no_gesture_rules_by_accident_and_no_scan_is_lost(tmp_path, browser):
    with station_with(tmp_path) as station, open_page(browser, station.page_url, **TOUCH) as page:
        in_hand(station, stored_module(station.store, "M1"))
        expect(page.locator("#banner")).to_have_css("background-color", GREEN)
        page.evaluate("localStorage.setItem('operator', 'Ann')")
        page.locator("[data-cell=r1c1]").focus()
        page.keyboard.press("ArrowRight")
        page.keyboard.press("Enter")
        expect(page.locator("#ruling-title")).to_have_text("Cell in row 1, column 2")
        box = button(page, "Defective").bounding_box()
        button(page, "Cancel").tap()
        # The second tap of a double tap, where the button has come to lie.
        page.evaluate(DOUBLE_TAP, [box["x"] + 9, box["y"] + 9])
        page.focus("#ruling-by")
        page.keyboard.type("]C0M2\n")
        expect(page.locator("#next")).to_have_text("Next frame: M2×")
        assert page.input_value("#ruling-by") == "Ann" and not list(station.store.overrulings())
        page.reload()
        expect(page.locator("#serial")).to_have_text("M2")
        expect(page.locator("#banner")).not_to_have_css("background-color", GREEN)

        expect(page.locator("#picture")).to_be_visible()
        width = page.locator("#picture").bounding_box()["width"]
        page.keyboard.type("++-")
        assert page.locator("#picture").bounding_box()["width"] > 1.5 * width
        page.keyboard.type("xy")
        page.wait_for_timeout(700)
        page.keyboard.type("M500\n")
        expect(page.locator("#next")).to_have_text("Next frame: M500×")


def test_a_ruling_is_withdrawn_and_a_lot_warns_at_once(tmp_path, browser):
    with (
        station_with(tmp_path, {"lot": str(write_lot(tmp_path))}) as station,
        open_page(browser, station.page_url, **TOUCH) as page,
    ):
        expect(page.locator("#lot")).to_have_text("Lot 77: 0 of 8 settled; not yet.")
        in_hand(station, stored_module(station.store, "M1"))
        expect(page.locator("#lot")).to_have_text("M1 is not on this lot's list.")
        button(page, "Overrule").tap()
        page.fill("#ruling-by", "Ann")
        button(page, "Fail").tap()
        expect(page.locator("#outcome")).to_have_text("FAIL")
        in_hand(station, stored_module(station.store, "M1"))
        expect(page.locator("#why")).to_contain_text("An earlier picture counts. Failed by Ann")
        page.get_by_role("link", name="Look up").tap()
        page.select_option("#filter-form [name=outcome]", "fail")
        expect(page.locator("#found")).to_have_text("1 inspection")
        button(page, "Open").tap()
        button(page, "Withdraw").tap()
        page.locator("#ruling-choices .main").tap()
        expect(page.locator("#outcome")).to_have_text("PASS")
        expect(page.locator("#banner")).not_to_have_css("background-color", GREEN)


@pytest.mark.parametrize("screen", [TOUCH, PHONE], ids=["touch", "phone"])
def test_a_reviewer_settles_the_doubtful_cells_of_a_served_store(tmp_path, browser, screen):
    with Store(tmp_path, "station") as store:
        stored_module(store, "M1", {(1, 1): IN_DOUBT, (2, 3): IN_DOUBT})

    def press(key, title):
        page.wait_for_timeout(450)
        page.keyboard.press(key)
        expect(page.locator("#review-title")).to_have_text(title)

    with served(tmp_path) as url, open_page(browser, url, **screen) as page:
        button(page, "Review 2 cells in doubt").tap()
        expect(page.locator("#review-title")).to_have_text("M1: row 1, column 1")
        assert page.locator("#review-cell").bounding_box()["height"] > 200
        assert page.evaluate(OUT_OF_REACH) == []
        page.fill("#review-by", "Ann")
        page.locator("#review-title").tap()
        press("ArrowRight", "M1: row 2, column 3")
        press("ArrowUp", "M1: row 1, column 1")
        press("ArrowLeft", "M1: row 2, column 3")
        press("ArrowLeft", "No cell is left to review.")
        page.get_by_role("link", name="Station").tap()
        expect(page.locator("#facts")).to_contain_text("Passed1Failed0To review0")
