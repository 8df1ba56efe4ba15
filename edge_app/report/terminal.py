"""Records as text for people to read."""

from __future__ import annotations

from collections import Counter

from edge_app.grading.module import cell_name
from edge_app.record import Cell, Module, Record

MARKS = {"dark": "#", "defective": "*", "review": "?", "sound": " "}
KEY = "Numbers are the probability of a defect, in %.  * defective  # dark  ? to review"
INDENT = "  "


def verdict(cell: Cell) -> str:
    """`dark`, `defective`, `review` or `sound`: the worst that applies."""
    if cell.dark:
        return "dark"
    if cell.defective:
        return "defective"
    return "review" if cell.review else "sound"


def printable(text: str) -> str:
    """File names can hold line breaks, terminal codes and bytes that are no text."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def describe(record: Record) -> str:
    """A line for a lone cell or a frame that was not judged; else a table for each module."""
    source = printable(record.source)
    if record.status != "ok":
        return f"{source}: {record.status.replace('_', ' ')}. {printable(record.reason or '')}"
    if [len(module.cells) for module in record.modules] == [1] and record.modules[0].complete:
        cell = record.modules[0].cells[0]
        line = f"{source}: {verdict(cell)}, {100 * cell.probability:.0f} %"
        return ", ".join(filter(None, [line, _details(cell)]))
    lines = [source]
    for number, module in enumerate(record.modules, start=1):
        lines += [INDENT + line if line else "" for line in _module_lines(number, module)]
    return "\n".join(lines)


class Tally:
    """Counts records for a closing line."""

    def __init__(self) -> None:
        self._frames: Counter[str] = Counter()
        self._grades: Counter[str] = Counter()
        self._cells: Counter[str] = Counter()

    def add(self, record: Record) -> None:
        self._frames[record.status.replace("_", " ")] += 1
        for module in record.modules:
            self._grades[module.grade] += len(module.cells) > 1
            self._cells.update(map(verdict, module.cells))

    def __str__(self) -> str:
        groups = (("Frames", self._frames), ("Grades", self._grades), ("Cells", self._cells))
        counts = "  ".join(
            f"{title}: {', '.join(f'{n} {name}' for name, n in sorted((+counter).items()))}."
            for title, counter in groups
            if +counter
        )
        return f"{KEY}\n{counts}" if +self._grades else counts


def _module_lines(number: int, module: Module) -> list[str]:
    outcome = "passes" if module.passed else "does not pass"
    size = f"{module.rows}x{module.cols}, {len(module.cells)} cells"
    lines = [f"Module {number}: {size}, grade {module.grade}, {outcome}"]
    lines += [f"- {reason}" for reason in module.reasons]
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
    return [line.rstrip() for line in (*lines, "")]


def _details(cell: Cell) -> str:
    found = cell.defects
    if found is None:
        return ""
    in_mm = found.crack_length_mm
    fingers = found.finger_interruptions
    words = {
        "crack": f"crack {found.crack_length_px:.0f} px"
        if in_mm is None
        else f"crack {in_mm:.0f} mm",
        "inactive": f"inactive {100 * found.inactive_share:.1f} %",
        "finger": f"{fingers} finger interruption{'s' * (fingers != 1)}",
        "corrosion": f"corrosion {100 * found.corrosion_share:.1f} %",
    }
    return ", ".join(words[kind] for kind in found.kinds)
