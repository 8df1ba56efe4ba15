"""How quick a report of 10,000 modules of 60 cells is in Chromium. The results are made up.

python -m benchmarks.survey_report [--keep DIR]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import CDPSession

from edge_app.results.findings import Finding
from tests.support.browser import open_browser, open_page
from tests.support.reports import made_module, made_place, made_record, write_report

MODULES = 10_000
PER_ROW = 200
# Each is timed to the second frame after it, so that drawing counts.
ACTIONS = {
    "filter": "$('filter-grade').value = 'failed'; applyFilters()",
    "search": "$('search').value = 'M09'; applyFilters()",
    "zoom the map": "$('zoom-in').click()",
    "open a module": "$('module-rows').firstChild.click()",
    "start the review": "$('viewer').close(); $('start-review').click()",
    "confirm a cell": "$('confirm').click()",
}
TIMED = """async () => {
    const start = performance.now();
    %s;
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
    return performance.now() - start;
}"""


def findings() -> Iterator[Finding]:
    rng = np.random.default_rng(0)
    kinds = [
        made_module(grade, (rng.random(60) ** 3 * most).round(2).tolist(), cols=10)
        for grade, most in zip("ABCD", (0.45, 0.6, 0.8, 1.0), strict=True)
    ]
    for number, kind in enumerate(rng.choice(4, MODULES, p=(0.7, 0.2, 0.07, 0.03))):
        record = made_record(f"DCIM/DJI_{number // 500:04}.MP4#{number % 500 + 1}", (kinds[kind],))
        yield Finding(record, 0, made_place(number % PER_ROW * 1.7, number // PER_ROW * 3.5))


def cpu_ms(devtools: CDPSession) -> float:
    """What the page's process has used so far, on all its threads."""
    metrics = devtools.send("Performance.getMetrics")["metrics"]
    return 1000 * next(each["value"] for each in metrics if each["name"] == "ProcessTime")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder to leave the report in")
    keep = parser.parse_args().keep
    with tempfile.TemporaryDirectory() as scratch, open_browser() as browser:
        out = (keep or Path(scratch)).absolute()
        started = time.process_time()
        url = write_report(out, findings(), pictured=MODULES)
        size_mb = (out / "report.html").stat().st_size / 1e6
        print(f"written in {time.process_time() - started:.0f} CPU s; the page is {size_mb:.1f} MB")
        with open_page(browser, "about:blank") as page:
            devtools = page.context.new_cdp_session(page)
            devtools.send("Performance.enable")
            page.goto(url)
            load_ms = page.evaluate("performance.getEntriesByType('navigation')[0].loadEventStart")
            used_ms = cpu_ms(devtools)
            print(f"{'':18}{'ms':>8}{'CPU ms':>8}\n{'load':18}{load_ms:8.0f}{used_ms:8.0f}")
            for name, action in ACTIONS.items():
                before_ms, taken_ms = cpu_ms(devtools), page.evaluate(TIMED % action)
                print(f"{name:18}{taken_ms:8.0f}{cpu_ms(devtools) - before_ms:8.0f}")


if __name__ == "__main__":
    main()
