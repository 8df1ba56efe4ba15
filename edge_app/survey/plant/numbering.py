"""The addresses and notes that numbering gives, with a plan or without."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from edge_app.results.findings import Address
from edge_app.survey.views import CountedModule

MAX_NAMED = 12
BY_FLIGHT_ORDER = (
    "The fixes alone cannot tell {} from the rows beside them. They are numbered in the order "
    "flown, which is right unless the pilot doubled back there."
)


@dataclass
class Numbering:
    addresses: dict[CountedModule, Address] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note_flight_order(self) -> None:
        rows = {each.row for each in self.addresses.values() if each.by == "flight_order"}
        if rows:
            self.notes.append(BY_FLIGHT_ORDER.format(counted("row", filter(None, rows))))


def counted(word: str, numbers: Iterable[int]) -> str:
    """Such as `rows 1 to 4, 7`."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][-1] == number - 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    plural = "s" * (sum(map(len, runs)) != 1)
    return f"{word}{plural} {listed([' to '.join(map(str, run)) for run in runs], ', ')}"


def listed(items: list[str], separator: str) -> str:
    more = f" and {len(items) - MAX_NAMED} more" * (len(items) > MAX_NAMED)
    return separator.join(items[:MAX_NAMED]) + more
