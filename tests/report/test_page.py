"""The report, opened from disk in a real browser with no network."""

import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.results.findings import Finding
from tests.support.browser import TIMEOUT_MS, open_browser, open_page
from tests.support.reports import (
    MARKUP,
    clients_report,
    made_module,
    made_place,
    made_record,
    small_report,
    write_report,
)

expect.set_options(timeout=TIMEOUT_MS)


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    return small_report(tmp_path_factory.mktemp("report #1"))


@pytest.fixture
def page(browser, url):
    with open_page(browser, url, offline=True) as opened:
        yield opened
        assert all(address.startswith(("file:", "data:", "blob:")) for address in opened.requested)


def listed(page):
    return page.locator("#module-rows .link").all_inner_texts()


def test_totals_order_filters_and_text(page):
    tiles = [
        page.inner_text(f"#total-{name}") for name in ("complete", "passed", "failed", "retakes")
    ]
    assert tiles == ["3", "2", "1", "2"]
    assert page.inner_text("#kinds tbody tr").split()[:3] == ["Crack", "4", "2"]
    assert listed(page) == ["M00002", "M00003", "M00001", "M00004"]
    assert page.inner_text("h1") == "<b>Plant</b>"
    assert page.inner_text("#module-rows .file") == MARKUP
    assert "Too blurred." in page.inner_text("#retakes")
    assert "M00004, seen in part" in page.inner_text("#retakes")
    assert "made-up" in page.inner_text("#method")

    page.select_option("#filter-kind", "crack")
    assert listed(page) == ["M00002", "M00003"]
    page.select_option("#filter-grade", "failed")
    assert listed(page) == ["M00002"]
    page.select_option("#filter-kind", "")
    page.select_option("#filter-grade", "")
    page.fill("#search", "süd")
    assert listed(page) == ["M00003"]


def test_the_map_opens_a_module_with_its_views_and_cells(page):
    box = page.locator("#map").bounding_box()
    page.click("#map", position={"x": box["width"] / 2, "y": box["height"] / 2 + 80})
    expect(page.locator("#viewer-title")).to_have_text("Failed, D M00002 · =1+1")
    expect(page.locator("#cell-facts")).to_contain_text("40 px")
    for view in ("grey", "false_colour", "defects"):
        page.click(f"[data-view={view}]")
        assert page.get_attribute("#face-picture", "src").endswith(f"-{view}.jpg")
        expect(page.locator("#face-picture")).to_have_js_property("naturalWidth", 96)
    page.locator("#face-cells button").nth(4).click()
    expect(page.locator("#cell-title")).to_have_text("Row 2, column 2: sound")


def test_a_long_list_is_paged_on_screen_and_whole_on_paper(browser, tmp_path):
    module = made_module("C", [0.9] * 6)
    findings = [
        Finding(made_record(f"{n}.png", (module,)), 0, made_place(2 * n)) for n in range(120)
    ]
    with open_page(browser, write_report(tmp_path, findings)) as page:
        page.click("#module-pages >> text=Next")
        assert listed(page) == [f"M{number:05}" for number in range(26, 51)]
        assert not any("/details/" in address for address in page.requested)
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert len(listed(page)) == 120
        expect(page.locator("#sheets img").first).to_be_visible()
        expect(page.locator("nav")).to_be_hidden()
        page.emulate_media(media="screen")
        page.fill("#search", "M00120")
        page.click("#module-rows tr")
        expect(page.locator("#module-facts")).to_contain_text("Made up.")


def test_a_page_sent_without_its_folder_still_lists_and_says_what_is_missing(browser, tmp_path):
    url = write_report(tmp_path, [Finding(made_record("a", (made_module("A", [0] * 3),)), 0, None)])
    shutil.rmtree(tmp_path / "report_files")
    with open_page(browser, url) as page:
        assert page.locator("#map").count() == 0
        page.click("#module-rows tr")
        expect(page.locator("#module-facts")).to_contain_text("is not beside this page")


def test_kinds_that_no_segmenter_looked_for_are_not_given_as_zero(browser, tmp_path):
    module = made_module("C", [0.9] * 3)
    module = replace(module, cells=tuple(replace(cell, defects=None) for cell in module.cells))
    url = write_report(tmp_path, [Finding(made_record("a", (module,)), 0, None)])
    with open_page(browser, url) as page:
        assert page.inner_text("#kinds tbody tr").split() == ["Crack", "not", "measured"]


def test_an_empty_report_opens(browser, tmp_path):
    with open_page(browser, write_report(tmp_path, [])) as page:
        assert page.inner_text("#module-pages") == "None"


def test_a_client_sees_watts_what_to_replace_and_retakes_apart_from_failures(browser, tmp_path):
    with open_page(browser, clients_report(tmp_path)) as page:
        names = ("passed", "failed", "review", "retakes", "unseen", "loss")
        tiles = [page.inner_text(f"#total-{name}").split()[0] for name in names]
        assert tiles == ["1", "2", "1", "1", "2", "200"]
        assert "Sonnenhof & Söhne" in page.inner_text("#job")
        assert page.locator("#replace .link").all_inner_texts() == ["M00003", "M00002"]
        assert "<b>A-6 to <b>A-7" in page.inner_text("#unseen")
        assert Bundle.load().manifest.licence in page.inner_text("#method")
        page.select_option("#filter-grade", "D")
        assert listed(page) == ["M00002"]
        page.click("#replace .link")
        expect(page.locator("#module-facts")).to_contain_text("<b>A-3 (row 12, position 3)")
        expect(page.locator("#module-facts")).to_contain_text("about 150 W")
