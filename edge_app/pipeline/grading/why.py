"""The one plain sentence that explains an outcome."""

from __future__ import annotations

from edge_app.pipeline.grading.findings import IN_DOUBT, cell_list
from edge_app.pipeline.grading.module import NEEDS_A_LOOK, NOT_COMPLETE
from edge_app.record import Module, Record

RULED = {"pass": "Passed by", "fail": "Failed by", "retake": "A new picture was asked for by"}


def why(judged: Module | Record) -> str:
    """The reason that really decided the outcome. It can hold an operator's own text."""
    return _of_record(judged) if isinstance(judged, Record) else _of_module(judged)


def _of_record(record: Record) -> str:
    if record.status != "ok" or not record.modules:
        return record.reason or "No module was judged."
    numbered = list(enumerate(record.modules, start=1))
    whole = [pair for pair in numbered if pair[1].complete or pair[1].outcome == "fail"]
    deciding = [pair for pair in whole or numbered if pair[1].outcome == record.outcome]
    number, module = max(deciding, key=lambda pair: (pair[1].grade, len(pair[1].cells)))
    return f"Module {number}: {_of_module(module)}" if len(whole) > 1 else _of_module(module)


def _of_module(module: Module) -> str:
    if rulings := [ruling for ruling in module.overrulings if ruling.row is None]:
        last = rulings[-1]
        note = f": {last.note.rstrip('.')}" if last.note else ""
        return f"{RULED[last.verdict]} {last.by}{note}."
    first = module.reasons[0] if module.reasons else f"Grade {module.grade}."
    if module.outcome == "retake":
        cause = first.removeprefix(NOT_COMPLETE) if module.reasons else "it is not whole."
        return f"Take the picture again: {cause[:1].lower()}{cause[1:]}"
    if module.outcome == "review" and not first.endswith(NEEDS_A_LOOK):
        if module.pattern_doubt or not any(cell.review for cell in module.cells):
            doubt = next((each for each in module.reasons if "which may be" in each), first)
            return doubt.partition(";")[0].rstrip(".") + NEEDS_A_LOOK
        return _review_words(module)
    if module.outcome == "fail":
        return next((reason for reason in module.reasons if IN_DOUBT not in reason), first)
    return first


def _review_words(module: Module) -> str:
    doubtful = [cell for cell in module.cells if cell.review and not cell.obscured]
    if len(module.cells) == 1:
        return "The cell is in doubt, so someone should look at it."
    count = (
        "the cell in doubt is" if len(doubtful) == 1 else f"the {len(doubtful)} cells in doubt are"
    )
    return f"It passes if {count} sound, so someone should look{cell_list(doubtful)}."
