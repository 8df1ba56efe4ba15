"""A delivery on paper: its totals, and a line for each module."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from reportlab.platypus import Flowable

from edge_app.record import WORST_FIRST, Outcome, PowerLoss
from edge_app.report.pdf.document import OUTCOME_COLOURS, facts, table, text
from edge_app.report.pdf.module import moment

OUTCOME_WORDS: dict[Outcome, str] = {
    "pass": "passed",
    "fail": "failed",
    "review": "to review",
    "retake": "to retake",
}


@dataclass(frozen=True)
class Line:
    """A module; or a frame in which none was judged, which has no `index`."""

    record_id: str
    index: int | None
    name: str
    inspected_at: str
    outcome: Outcome
    why: str
    grade: str | None = None
    loss: PowerLoss | None = None
    is_overruled: bool = False
    remark: str = ""


def delivery_totals(lines: Sequence[Line]) -> list[tuple[str, str]]:
    outcomes = Counter(line.outcome for line in lines)
    grades = Counter(line.grade for line in lines if line.outcome != "retake")
    return [
        ("Outcomes", ", ".join(f"{outcomes[key]} {words}" for key, words in OUTCOME_WORDS.items())),
        ("Grades", ", ".join(f"{grades[grade]} {grade}" for grade in "ABCD")),
        ("Power loss", _summed_loss([line for line in lines if line.outcome != "retake"])),
        ("Overruled", str(sum(line.is_overruled for line in lines))),
    ]


def delivery_story(
    title: str, lines: Sequence[Line], warnings: Sequence[str], notes: Sequence[str]
) -> Iterator[Flowable]:
    yield text(title, "title")
    times = [line.inspected_at for line in lines]
    yield facts(
        [("Inspected", f"{moment(min(times))} to {moment(max(times))}"), *delivery_totals(lines)]
    )
    yield from (text(words, bold=True, colour=OUTCOME_COLOURS["fail"]) for words in warnings)
    yield from (text(note, "small") for note in notes)
    yield text("Modules, worst first", "heading")
    rows = (
        [
            line.name,
            text(line.outcome, "cell", bold=True, colour=OUTCOME_COLOURS[line.outcome]),
            line.grade,
            _loss(line.loss),
            " ".join(filter(None, (line.why, "Overruled." * line.is_overruled, line.remark))),
        ]
        for line in sorted(lines, key=lambda line: WORST_FIRST.index(line.outcome))
    )
    yield table(["Serial", "Outcome", "Grade", "Loss", "Why"], rows, [4, 1.8, 1.3, 2.4, 9])


def _loss(loss: PowerLoss | None) -> str | None:
    if loss is None:
        return None
    return f"{loss.pct:.1f} %" + ("" if loss.watts is None else f", {loss.watts:.0f} W")


def _summed_loss(lines: Sequence[Line]) -> str:
    losses = [line.loss for line in lines if line.loss]
    if not losses:
        return "cannot be told"
    # The modules' errors need not cancel, so the range is the mean of their ranges.
    mean, low, high = (
        sum(getattr(loss, key) for loss in losses) / len(losses)
        for key in ("pct", "low_pct", "high_pct")
    )
    words = f"{mean:.1f} % on average ({low:.1f} to {high:.1f} %)"
    if watts := [loss.watts for loss in losses if loss.watts is not None]:
        words += f"; about {sum(watts):,.0f} W in all, over {len(watts)} modules"
    untold = len(lines) - len(losses)
    return words + f"; it cannot be told for {untold} more" * bool(untold)
