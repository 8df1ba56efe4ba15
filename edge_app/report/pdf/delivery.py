"""A delivery or a shift on paper: its totals, a line for each module, and sheets for some."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO

from reportlab.platypus import Flowable, PageBreak

from edge_app.errors import ConfigError
from edge_app.record import WORST_FIRST, PowerLoss
from edge_app.report import words
from edge_app.report.contents import Contents
from edge_app.report.pdf.document import OUTCOME_COLOURS, facts, long_table, text, write_pdf
from edge_app.report.pdf.evidence import closing_story, conditions_story
from edge_app.report.pdf.lot import lot_story
from edge_app.report.pdf.module import IN_A_LIST, module_story
from edge_app.results.changes.pairing import Filed, twins
from edge_app.results.sighting import Sighting
from edge_app.results.standing import Standing
from edge_app.results.store.changes import changes_of, earlier_view, view_of
from edge_app.results.tally import Tally
from edge_app.results.totals import Totals

MAX_LINES, MAX_SHEETS, MAX_COMPARISONS, MAX_SEARCHED_FOR_TWINS = 5000, 100, 100, 1000


def write_delivery_pdf(file: BinaryIO, contents: Contents, operator: str | None) -> list[str]:
    """Returns its warnings and notes."""
    tally, notes = contents.tally, contents.notes
    if len(tally.modules) + len(tally.retakes) > MAX_LINES:
        raise ConfigError(f"A PDF lists up to {MAX_LINES:,} modules; choose a shorter time.")
    if not (tally.modules or tally.retakes or contents.lot):
        raise ConfigError(
            " ".join(["No module was inspected in that time.", *tally.warnings, *notes])
        )
    warnings, title = tally.warnings + _twins(tally), contents.heading.title or "Delivery"
    modules = sorted(tally.modules.values(), key=lambda m: WORST_FIRST.index(m.sighting.outcome))
    classed = contents.lot.classed_views if contents.lot else ()
    sheets, changed = module_sheets(tally, modules, notes, classed)
    story = [
        text(title, "title"),
        *(lot_story(contents.lot) if contents.lot else ()),
        facts([("Inspected", inspected_words(modules)), *delivery_totals(tally.totals)]),
        *notices(warnings, notes),
        *conditions_story(contents.evidence, operator),
        text("Modules, worst first", "heading"),
        *module_table(modules, changed),
        *unjudged_table(tally),
        *closing_story(contents.evidence, "Operator", "Supplier"),
        *sheets,
    ]
    write_pdf(file, title, story)
    return warnings + notes


def delivery_totals(totals: Totals) -> list[tuple[str, str]]:
    return [
        ("Outcomes", words.outcome_counts(totals)),
        ("Grades", ", ".join(f"{totals.grades[grade]} {grade}" for grade in "ABCD")),
        ("Power loss", _summed_loss(totals)),
        ("Overruled", str(totals.ruled)),
    ]


def inspected_words(modules: Iterable[Standing]) -> str | None:
    times = [each.inspected_at for module in modules for each in module.history]
    span = (min(times), max(times)) if times else ()
    return " to ".join(dict.fromkeys(map(words.local_time, span))) or None


def notices(warnings: Iterable[str], notes: Iterable[str]) -> Iterator[Flowable]:
    yield from (text(each, bold=True, colour=OUTCOME_COLOURS["fail"]) for each in warnings)
    yield from (text(note, "small") for note in notes)


def module_table(modules: Iterable[Standing], remarks: Mapping[str, str]) -> list[Flowable]:
    """A line for each module. `remarks` are added to it, by `Sighting.view_key`."""
    rows = []
    for module in modules:
        own = module.sighting
        said = (remarks.get(own.view_key), own.why, *module.rulings, module.remark)
        outcome = text(own.outcome, "cell", bold=True, colour=OUTCOME_COLOURS[own.outcome])
        why = [text(" ".join(dict.fromkeys(filter(None, said))), "cell"), _checksum(own)]
        rows.append([own.name, outcome, own.grade, _loss(own.loss), why])
    return long_table(["Serial", "Outcome", "Grade", "Loss", "Why"], rows, [3.6, 2, 1.4, 2.4, 9.8])


def unjudged_table(tally: Tally) -> list[Flowable]:
    rows = [
        [each.serial or f"no serial ({each.source})", each.reason]
        for each in tally.retakes
        if not (each.module or each.is_covered)
    ]
    heading = [text("To retake: no module was judged", "heading")] * bool(rows)
    return heading + long_table(["Serial", "Why"], rows, [1, 3])


def module_sheets(
    tally: Tally, modules: Sequence[Standing], notes: list[str], wanted: Iterable[str] = ()
) -> tuple[list[Flowable], dict[str, str]]:
    """A sheet for each module that failed, needs a review, was ruled on, got worse or is `wanted`.

    Also returns what has changed, by the view's key. Limits that were reached go into `notes`.
    """
    story: list[Flowable] = []
    changed, compared, count, wanted = {}, 0, 0, set(wanted)
    for module in (each for each in modules if each.sighting.outcome != "retake"):
        own, store = module.sighting, tally.store_of(module.sighting)
        is_wanted = own.outcome != "pass" or bool(module.rulings) or own.view_key in wanted
        changes = None
        if own.serial and earlier_view(store, entry := tally.entry_of(own), own.index or 0):
            compared += 1
            if compared <= MAX_COMPARISONS or (is_wanted and count < MAX_SHEETS):
                changes = changes_of(store, entry, own.index or 0)
        if changes and changes.is_noteworthy:
            is_wanted, changed[own.view_key] = True, changes.summary
        count += is_wanted
        if is_wanted and count <= MAX_SHEETS:
            story += [PageBreak(), *module_story(store, module, changes, IN_A_LIST)]
    if count > MAX_SHEETS:
        notes.append(f"Only the first {MAX_SHEETS} of {count} modules have a sheet of their own.")
    if compared > MAX_COMPARISONS:
        notes.append(f"Only the first {MAX_COMPARISONS} of {compared} known modules are compared.")
    return story, changed


def _twins(tally: Tally) -> list[str]:
    """A sentence for each picture that is filed under two serials."""
    named = [module.sighting for module in tally.modules.values() if module.sighting.serial]
    if len(named) > MAX_SEARCHED_FOR_TWINS:
        return ["These are too many modules to search for one that has two serials."]
    filed = [Filed(view_of(tally.store_of(s), tally.entry_of(s), s.index or 0)) for s in named]
    return [
        f"The pictures of {one.serial} and {other.serial} show one and the same module."
        for one, other in twins([], filed, [])
    ]


def _checksum(sighting: Sighting) -> Flowable:
    return text(f"{sighting.source}, SHA-256 {sighting.picture_sha256 or 'not recorded'}", "tiny")


def _loss(loss: PowerLoss | None) -> str | None:
    if loss is None:
        return None
    return f"{loss.pct:.1f} %" + ("" if loss.watts is None else f", {loss.watts:.0f} W")


def _summed_loss(totals: Totals) -> str:
    loss = totals.loss
    if not loss.modules:
        return "cannot be told"
    # The modules' errors need not cancel, so the range is the mean of their ranges.
    low, high = loss.sum_low_pct / loss.modules, loss.sum_high_pct / loss.modules
    said = f"{loss.mean_pct:.1f} % on average ({low:.1f} to {high:.1f} %)"
    if loss.rated_modules:
        said += f"; about {loss.watts:,.0f} W in all ({loss.low_w:,.0f} to {loss.high_w:,.0f} W)"
        said += f", over {loss.rated_modules} modules"
    untold = totals.graded - loss.modules
    return said + f"; it cannot be told for {untold} more" * bool(untold)
