"""Records as text for people to read."""

from __future__ import annotations

from collections import Counter

from edge_app.pipeline.grading.caveats import caveats
from edge_app.pipeline.grading.findings import cell_name
from edge_app.pipeline.grading.findings import cell_verdict as verdict
from edge_app.pipeline.grading.power import loss_words
from edge_app.pipeline.grading.why import why
from edge_app.record import Cell, Module, Record

MARKS = {"dark": "#", "defective": "*", "review": "?", "obscured": "~", "sound": " "}
KEY = "Numbers are the probability of a defect, in %.  * defective  # dark  ? to review  ~ obscured"
OUTCOME_WORDS = {"pass": "passes", "fail": "does not pass", "review": "review", "retake": "retake"}
KIND_WORDS = {"contact": "uneven contact", "unusual": "unlike the other cells"}
INDENT = "  "


def printable(text: str) -> str:
    """File names can hold line breaks, terminal codes and bytes that are no text."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def describe(record: Record) -> str:
    """A line for a lone cell or a frame that was not judged; else a table for each module."""
    source = printable(record.source + (f" (serial {record.serial})" if record.serial else ""))
    if record.status != "ok":
        return f"{source}: {record.status.replace('_', ' ')}. {printable(record.reason or '')}"
    if _is_lone_cell(record):
        cell = record.modules[0].cells[0]
        line = f"{source}: {verdict(cell)}, {100 * cell.probability:.0f} %"
        return ", ".join(filter(None, [line, _details(cell)]))
    lines = []
    for number, module in enumerate(record.modules, start=1):
        lines += (
            _neighbour_lines(number)
            if _is_neighbour(module, record)
            else _module_lines(number, module)
        )
    return "\n".join([source, *(INDENT + line if line else "" for line in lines)])


class ClosingCount:
    """Counts records for a closing line. A module to take again has no grade worth counting."""

    def __init__(self) -> None:
        titles = ("Frames", "Modules", "Grades", "Cells")
        self._counts: dict[str, Counter[str]] = {title: Counter() for title in titles}

    def add(self, record: Record) -> None:
        self._counts["Frames"][record.status.replace("_", " ")] += 1
        if _is_lone_cell(record):
            self._counts["Cells"][verdict(record.modules[0].cells[0])] += 1
            return
        for module in record.modules:
            if not _is_neighbour(module, record):
                self._counts["Modules"][module.outcome] += 1
            if module.outcome != "retake":
                self._counts["Grades"][module.grade] += 1
                self._counts["Cells"].update(map(verdict, module.cells))

    def __str__(self) -> str:
        counts = "  ".join(
            f"{title}: {', '.join(f'{n} {name}' for name, n in sorted(counter.items()))}."
            for title, counter in self._counts.items()
            if counter
        )
        return f"{KEY}\n{counts}" if self._counts["Modules"] else counts


def _is_lone_cell(record: Record) -> bool:
    return [len(module.cells) for module in record.modules] == [1] and record.modules[0].complete


def _is_neighbour(module: Module, record: Record) -> bool:
    return not module.complete and any(other.complete for other in record.modules)


def _neighbour_lines(number: int) -> list[str]:
    return [f"Module {number}: not seen whole; it needs a picture of its own.", ""]


def _module_lines(number: int, module: Module) -> list[str]:
    grade = "" if module.outcome == "retake" else f"grade {module.grade}, "
    size = f"{module.rows}x{module.cols}, {len(module.cells)} cells"
    lines = [f"Module {number}: {size}, {grade}{OUTCOME_WORDS[module.outcome]}"]
    lines[0] += "".join(f"; {phrase}" for phrase in caveats(module) if module.outcome != "retake")
    if module.outcome == "retake":
        lines.append(f"- {why(module)}")
    else:
        lines += [f"- {reason}" for reason in dict.fromkeys([why(module), *module.reasons])]
        loss = module.power_loss
        lines.append(f"Power lost: {loss_words(loss) if loss else 'this picture cannot tell'}.")
    lines += ["", "    " + "".join(f"{f'c{col}':>4} " for col in range(1, module.cols + 1))]
    for row in range(1, module.rows + 1):
        marked = (
            f"{100 * cell.probability:4.0f}{MARKS[verdict(cell)]}"
            for cell in module.cells
            if cell.row == row
        )
        lines.append(f"{f'r{row}':<4}{''.join(marked)}")
    detailed = [cell for cell in module.cells if _details(cell) and not cell.dark]
    if detailed:
        lines += ["", *(f"{cell_name(c):<8}{verdict(c):<11}{_details(c)}" for c in detailed)]
    return [printable(line).rstrip() for line in (*lines, "")]


def _details(cell: Cell) -> str:
    found = cell.defects
    if found is None or cell.obscured:
        return ""
    in_mm = found.crack_length_mm
    length = f"{found.crack_length_px:.0f} px" if in_mm is None else f"{in_mm:.0f} mm"
    fingers = found.finger_interruptions
    words = KIND_WORDS | {
        "crack": f"crack {length}",
        "inactive": f"inactive {100 * found.inactive_share:.1f} %",
        "finger": f"{fingers} finger interruption{'s' * (fingers != 1)}",
        "corrosion": f"corrosion {100 * found.corrosion_share:.1f} %",
    }
    return ", ".join(words.get(kind, kind) for kind in found.kinds)
