"""Fills the report's page."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from jinja2 import Environment, PackageLoader, StrictUndefined

from edge_app.config.grading import GradeLimits
from edge_app.config.schema import Config
from edge_app.report import page_data
from edge_app.report.findings import DEFECT_KINDS
from edge_app.report.folder import FILES
from edge_app.report.overlay import DEFECT_COLOURS, VERDICT_COLOURS
from edge_app.report.totals import Totals

# Passwords and addresses are in other sections and keys, and stay out of the report.
SHOWN_SECTIONS = ("module", "model", "calibration", "quality", "survey")
HIDDEN_KEYS = ("title", "workers", "threads", "mavlink", "cache", "coral_device")


@dataclass(frozen=True)
class Heading:
    title: str | None
    """None takes the names of the devices."""
    kind: Literal["survey", "station"]
    config: Config | None
    """None where the settings that made the records are not known."""
    notes: tuple[str, ...] = ()


def render_page(
    heading: Heading, totals: Totals, modules: Iterable[str], retakes: Iterable[str]
) -> Iterator[str]:
    """`modules` and `retakes` are the insides of JSON arrays, from `page_data.script_json`."""
    environment = Environment(
        loader=PackageLoader("edge_app.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"count": "{:,}".format, "share": _share, "moment": _moment}
    return environment.get_template("report.html").generate(
        heading=heading,
        totals=totals,
        modules=modules,
        retakes=retakes,
        kinds=DEFECT_KINDS,
        colours={name: f"rgb{rgb}" for name, rgb in (DEFECT_COLOURS | VERDICT_COLOURS).items()},
        constants={
            "files": FILES,
            "kinds": DEFECT_KINDS,
            "modulesPerDetailsFile": page_data.MODULES_PER_DETAILS_FILE,
        },
        settings=_settings(heading.config, heading.kind) if heading.config else [],
        limits=_limits(heading.config) if heading.config else [],
        version=metadata.version("elscan"),
    )


def _share(part: int, whole: int) -> str:
    return f"{100 * part / whole:.1f}\N{NO-BREAK SPACE}%" if whole else "–"


def _moment(timestamp: str) -> str:
    return timestamp[:16].replace("T", " ")


def _settings(config: Config, kind: str) -> list[tuple[str, Any]]:
    sections = [name for name in SHOWN_SECTIONS if name != "survey" or kind == "survey"]
    return [
        (f"{section}.{key}", value.name if isinstance(value, Path) else value)
        for section in sections
        for key, value in getattr(config, section)
        if value is not None and key not in HIDDEN_KEYS
    ] + [("grading.dark_below", config.grading.dark_below)]


def _limits(config: Config) -> list[tuple[str, list[Any]]]:
    grades = (config.grading.a, config.grading.b, config.grading.c)
    rows = [(key, [getattr(limits, key) for limits in grades]) for key in GradeLimits.model_fields]
    return [
        (key, [_limit(value) for value in values])
        for key, values in rows
        if any(value is not None for value in values)
    ]


def _limit(value: float | None) -> str:
    """Counts are whole numbers; the rest are shares."""
    if value is None:
        return "–"
    return f"{100 * value:g} %" if isinstance(value, float) else str(value)
