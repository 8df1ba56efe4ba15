"""The README's opening: a cracked module, its marks, and elscan's words for it."""

from __future__ import annotations

import re
from pathlib import Path

from docs.pictures.sheet import save_sheet
from edge_app.config.load import load_config, with_overrides
from edge_app.demo.simulation.scenes import module_frame
from edge_app.demo.tour import RATED_POWER_W
from edge_app.pipeline.grading.why import why
from edge_app.pipeline.inspector import Inspector
from edge_app.report.module_words import module_loss_words
from edge_app.results.overlay import module_views
from edge_app.sources.decoding.decode import frame_from_array

CRACKED_TEST_MODULE = 7
CELL_PX = 240


def readme(out: Path, _scratch: Path) -> None:
    settings = {"module": {"rated_power_w": RATED_POWER_W}, "grading": {"tone_curve": "linear"}}
    with Inspector.open(with_overrides(load_config(None), settings)) as inspector:
        inspection = inspector.inspect(frame_from_array(module_frame(CRACKED_TEST_MODULE, CELL_PX)))
    (module,), (pixels,) = inspection.record.modules, inspection.modules
    views = module_views(module, pixels, CELL_PX)
    panels = {"What the camera sees": views["grey"], "What elscan marks": views["defects"]}
    save_sheet(panels, 900, out / "cracked.jpg")

    words = f"> **{module.outcome.upper()}.** {why(module)}\n"
    words += f"> Power lost: {module_loss_words(module)}.\n"
    page = out.parents[1] / "README.md"
    text, count = re.subn(r"(?m)(^> .*\n)+", words, page.read_text(encoding="utf-8"), count=1)
    if not count:
        raise SystemExit("The README has no quotation to replace.")
    page.write_text(text, encoding="utf-8")
    print(words)
