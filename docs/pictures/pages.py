"""Screenshots of the operator's screen and of a survey's report, on the practice pictures."""

from __future__ import annotations

import base64
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect

from edge_app.demo.practice import MODULES, write_flight
from edge_app.demo.simulation.flight import CREDIT
from edge_app.demo.tour import RATED_POWER_W, write_frame
from tests.support.browser import TIMEOUT_MS, open_browser, open_page
from tests.support.walk import Walk

JPEG_QUALITY = 82
STATION = f"""device: {{id: goods-in}}
source: {{type: folder, path: incoming}}
serial: {{pattern: '^([^_]+)_'}}
module: {{layout: 6x10, rated_power_w: {RATED_POWER_W}}}
grading: {{tone_curve: linear}}
"""
SHEET = """<body style="margin: 0; background: #f4f6f9; font: 19px sans-serif; color: #5b6778">
<div id="sheet" style="width: 1800px; padding: 16px; display: grid; gap: 12px 20px;
  grid-template-columns: 2fr 3fr; align-items: center">
<img src="{}" style="width: 100%"><img src="{}" style="width: 100%">
<div style="grid-column: span 2">A composed flight. {}</div></div>"""


def screen(out: Path, scratch: Path) -> None:
    (scratch / "station.yaml").write_text(STATION, encoding="utf-8")
    write_frame(MODULES["arrived/M402_front.png"], scratch / "incoming/M402_front.png")
    walk = Walk("goods-in.md", scratch)
    try:
        station = walk.start_script("elscan run --config station.yaml")
        url = station.wait_for(r"http://127\.0\.0\.1:\d+")[0]
        display = {"viewport": {"width": 800, "height": 480}, "device_scale_factor": 1.5}
        with open_browser() as browser, open_page(browser, url, **display) as page:
            expect(page.locator("#outcome")).to_have_text("FAIL", timeout=TIMEOUT_MS)
            page.wait_for_function(
                "() => ['picture', 'defects'].every(id => document.getElementById(id).naturalWidth)"
            )
            page.screenshot(path=out / "screen.jpg", quality=JPEG_QUALITY)
    finally:
        walk.close()


def report(out: Path, scratch: Path) -> None:
    write_flight(scratch)
    options = f"--plan plan.csv --out report --layout 6x10 --rated-power {RATED_POWER_W}".split()
    command = [sys.executable, "-m", "edge_app", "survey", "card", "--title", "North field"]
    subprocess.run([*command, *options, "--model", "open"], cwd=scratch, check=True)
    url, window = (scratch / "report/report.html").as_uri(), {"width": 1100, "height": 1330}
    with open_browser() as browser, open_page(browser, url, viewport=window) as page:
        shots = [page.screenshot()]
        page.click("#module-rows tr")
        page.wait_for_selector("#cell-facts >> text=Brightness beside")
        page.wait_for_function("() => document.getElementById('face-picture').complete")
        shots.append(page.locator("#viewer").screenshot())
        sources = (f"data:image/png;base64,{base64.b64encode(shot).decode()}" for shot in shots)
        page.goto("about:blank")
        page.set_content(SHEET.format(*sources, CREDIT))
        page.locator("#sheet").screenshot(path=out / "report.jpg", quality=JPEG_QUALITY)
