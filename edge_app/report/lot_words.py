"""What was agreed for a lot, in the same words on the page and on paper."""

from __future__ import annotations

from edge_app.results.lots.criteria import BY_GRADE, DefectClass
from edge_app.results.lots.lot import Lot

TONES = {"accept": "pass", "reject": "fail", "not yet": "review"}
"""The outcome whose colour each decision takes."""


def lot_facts(lot: Lot) -> list[tuple[str, str]]:
    file, pallets = lot.file, len({each.pallet for each in lot.listed.values()} - {""})
    known = [
        ("Supplier", file.supplier),
        ("Lot", f"{len(lot.listed):,} modules" + f" on {pallets:,} pallets" * (pallets > 1)),
        ("Supplier's list", f"{file.list.name}, SHA-256 {lot.list_sha256}"),
        ("Lot file", f"{lot.path.name}, SHA-256 {lot.sha256}"),
        (
            "Sampling",
            f"Single, normal inspection, level {file.level}. With the two files "
            f"above, the command 'elscan lot draw' repeats the draw; its seed is {lot.seed!r}. "
            "A module counts only in its gravest class.",
        ),
    ]
    return [(name, words) for name, words in known if words]


def criteria_words(lot: Lot, name: DefectClass) -> str:
    if lot.file.criteria is None:
        causes = [f"grade {grade}" for grade, own in BY_GRADE.items() if own == name]
    else:
        limits = lot.file.criteria.get(name, {})
        causes = [f"{measure} over {most:g}" for measure, most in limits.items()]
    return "; or ".join(causes + ["any other failure"] * (name == lot.file.failed)) or "nothing"
