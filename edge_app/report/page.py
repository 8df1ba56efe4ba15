"""Fills the report's page."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from edge_app.config.schema import Config
from edge_app.pipeline.grading.power import loss_words
from edge_app.record import PowerLoss
from edge_app.report import lot_words, page_data, words
from edge_app.report.contents import Contents
from edge_app.report.evidence import NOT_STATED
from edge_app.report.folder import FILES
from edge_app.report.method import limit_rows, method_text
from edge_app.results.findings import DEFECT_KINDS
from edge_app.results.overlay import DEFECT_COLOURS, VERDICT_COLOURS

# Passwords and addresses are in other sections and keys, and stay out of the report.
SHOWN_SECTIONS = ("module", "model", "calibration", "quality", "survey")
HIDDEN_KEYS = (
    *("title", "client", "site", "operator", "test_current_a"),
    *("workers", "threads", "mavlink", "cache", "coral_device"),
)
REPLACE_FIRST = 10


def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("edge_app.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"count": "{:,}".format, "share": _share, "loss": _loss}
    return environment


def render_page(contents: Contents, lists: Mapping[str, Iterable[str]]) -> Iterator[str]:
    """`lists` are the insides of JSON arrays, from `page_data.script_json`."""
    heading, totals, highlights = contents.heading, contents.totals, contents.highlights
    return (
        templates()
        .get_template("report.html")
        .generate(
            heading=heading,
            contents=contents,
            lot_words=lot_words,
            test=[pair for pair in contents.evidence.test_facts() if pair[1] != NOT_STATED],
            totals=totals,
            highlights=highlights,
            replace_first=highlights.failed[:REPLACE_FIRST],
            look_first=highlights.to_review[:REPLACE_FIRST],
            lists=lists,
            words=words,
            method=method_text(heading, totals),
            kinds=DEFECT_KINDS,
            colours={name: f"rgb{rgb}" for name, rgb in (DEFECT_COLOURS | VERDICT_COLOURS).items()},
            constants={
                "files": FILES,
                "kinds": DEFECT_KINDS,
                "outcomes": words.OUTCOMES,
                "unseenColour": words.UNSEEN_COLOUR,
                "modulesPerDetailsFile": page_data.MODULES_PER_DETAILS_FILE,
            },
            settings=_settings(heading.config, heading.kind) if heading.config else [],
            rules=[
                (info, limit_rows(own)) for info, own in contents.evidence.rules.values() if own
            ],
            version=metadata.version("elscan"),
        )
    )


def _loss(loss: PowerLoss) -> str:
    return re.sub(r" (?=%|W)", "\N{NO-BREAK SPACE}", loss_words(loss))


def _share(part: int, whole: int) -> str:
    return f"{100 * part / whole:.1f}\N{NO-BREAK SPACE}%" if whole else "–"


def _settings(config: Config, kind: str) -> list[tuple[str, Any]]:
    sections = [name for name in SHOWN_SECTIONS if name != "survey" or kind == "survey"]
    return [
        (f"{section}.{key}", value.name if isinstance(value, Path) else value)
        for section in sections
        for key, value in getattr(config, section)
        if value is not None and key not in HIDDEN_KEYS
    ] + [("grading.dark_below", config.grading.dark_below)]
