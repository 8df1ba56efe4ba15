"""Makes the README's picture: the report of a composed flight, with one module opened.

python -m benchmarks.survey_picture docs/pictures/report.jpg
"""

from __future__ import annotations

import argparse
import base64
import tempfile
from pathlib import Path

from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.simulation.flight import CREDIT, Flight, compose_flight
from edge_app.survey.pool import LocalPool
from edge_app.survey.run import run_survey
from tests.support.browser import open_browser, open_page

FLIGHT = Flight(
    cell_px=150, view=(1.7, 1.5), frames_per_module=3, gps_noise_m=0.02, blurred_share=0
)
JPEG_QUALITY = 82
SHEET = """<body style="margin: 0; background: #f4f6f9; font: 19px sans-serif; color: #5b6778">
<div id="sheet" style="width: 1800px; padding: 16px; display: grid; gap: 12px 20px;
  grid-template-columns: 2fr 3fr; align-items: center">
<img src="{}" style="width: 100%"><img src="{}" style="width: 100%">
<div style="grid-column: span 2">A composed flight. {}</div></div>"""


def photograph(report: Path, picture: Path) -> None:
    url, window = (report / "report.html").as_uri(), {"width": 1100, "height": 1230}
    with open_browser() as browser, open_page(browser, url, viewport=window) as page:
        shots = [page.screenshot()]
        page.click("#module-rows tr")
        page.wait_for_selector("#cell-facts >> text=Brightness beside")
        page.wait_for_function("() => document.getElementById('face-picture').complete")
        shots.append(page.locator("#viewer").screenshot())
        sources = (f"data:image/png;base64,{base64.b64encode(shot).decode()}" for shot in shots)
        page.goto("about:blank")
        page.set_content(SHEET.format(*sources, CREDIT))
        page.locator("#sheet").screenshot(path=picture, quality=JPEG_QUALITY)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="a .jpg to write")
    picture = parser.parse_args().picture
    settings = {"module": {"layout": "6x10"}, "survey": {"title": "Demo field"}}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        video = compose_flight(folder, FLIGHT).video
        with LocalPool() as pool:
            run_survey(video, folder, with_overrides(Config(), settings), pool)
        photograph(folder, picture)


if __name__ == "__main__":
    main()
