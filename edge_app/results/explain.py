"""Outcomes and rulings in words, the same on the screen, in reports and in tables."""

from __future__ import annotations

import re
from collections.abc import Sequence

from edge_app.pipeline.grading.caveats import NOT_CHECKED_FOR_CRACKS
from edge_app.pipeline.grading.overrule import module_ruling
from edge_app.pipeline.grading.why import why
from edge_app.record import Module, Record
from edge_app.results.store.entry import RulingMessage, decision_id

SHOWS: dict[str | None, str] = {
    "cracks": "cracks",
    "wide_cracks": "wide cracks, but not hairline ones",
    "areas": f"only dark areas; {NOT_CHECKED_FOR_CRACKS}",
    None: "not measured",
}
_LIMIT = re.compile(r"; grade [ABC] allows .*")
MAX_NAMED = 10


def counted(count: int, noun: str) -> str:
    """Such as `1 module` or `1,200 modules`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed_names(names: Sequence[str]) -> str:
    more = len(names) - MAX_NAMED
    return ", ".join(names[:MAX_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def explain(judged: Module | Record) -> str:
    """Why it has its outcome. For a pass, "grade A allows…" is cut, lest it read as a failure."""
    words = why(judged)
    if isinstance(judged, Record):
        whole = [module for module in judged.modules if module.complete]
        if judged.passed:
            return explain(whole[0]) if len(whole) == 1 else f"All {len(whole)} modules pass."
        return words
    if judged.passed and not module_ruling(judged) and _LIMIT.search(words):
        words = f"Within grade {judged.grade}: {_LIMIT.sub('.', words)}"
    if judged.shows == "areas" and judged.outcome in ("pass", "review"):
        words += f" It was {NOT_CHECKED_FOR_CRACKS}."
    return words


def ruling_words(said: RulingMessage, others: Sequence[RulingMessage] = ()) -> str:
    """A sentence with who ruled what, and the note. `others` hold what a withdrawal withdrew."""
    if said.get("withdraws"):
        withdrawn = (one for one in others if decision_id(one) == said["withdraws"])
        change = f"withdrew the ruling on {_subject(next(withdrawn, said))}"
    elif said["verdict"] is None:
        change = f"changed the serial from {said['was'] or 'none'} to {said['serial'] or 'none'}"
    elif said["verdict"] == said["was"]:
        change = f"confirmed {_subject(said)} as {said['verdict']}"
    else:
        change = f"changed {_subject(said)} from {said['was']} to {said['verdict']}"
    note = f": {said['note'].rstrip('.')}" if said["note"] else ""
    return f"{said['by']} {change}{note}."


def _subject(said: RulingMessage) -> str:
    if said["verdict"] is None:
        return "the serial"
    return f"cell r{said['row']}c{said['col']}" if said["row"] else "the module"
