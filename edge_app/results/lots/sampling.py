"""Single sampling plans for normal inspection, as the tables of ISO 2859-1 give them.

The lot's size and the level give a code letter, and the letter a sample size. An AQL is in per
cent. The arrows for AQLs under 0.65 rest on one secondary source.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass

from edge_app.errors import ConfigError

LOTS_UP_TO = (8, 15, 25, 50, 90, 150, 280, 500, 1200, 3200, 10_000, 35_000, 150_000, 500_000)
CODE_LETTERS = {
    "S-1": "AAAABBBBCCCCDDD",
    "S-2": "AAABBBCCCDDDEEE",
    "S-3": "AABBCCDDEEFFGGH",
    "S-4": "AABCCDEEFGGHJJK",
    "I": "AABCCDEFGHJKLMN",
    "II": "ABCDEFGHJKLMNPQ",
    "III": "BCDEFGHJKLMNPQR",
}
LETTERS = "ABCDEFGHJKLMNPQR"
SAMPLES = (2, 3, 5, 8, 13, 20, 32, 50, 80, 125, 200, 315, 500, 800, 1250, 2000)
AQLS = (0.065, 0.1, 0.15, 0.25, 0.4, 0.65, 1.0, 1.5, 2.5, 4.0, 6.5, 10.0)
# The acceptance number is the same along each diagonal of the table of letters by AQLs. The
# diagonals that are missing here hold arrows, which lead to the nearest plan above or below.
ACCEPT_BY_DIAGONAL = {0: 0, 3: 1, 4: 2, 5: 3, 6: 5, 7: 7, 8: 10, 9: 14, 10: 21}


@dataclass(frozen=True)
class SamplingPlan:
    letter: str
    """After following the table's arrow."""
    sample: int
    accept: int

    @property
    def reject(self) -> int:
        return self.accept + 1


def level_named(text: str) -> str:
    """The level as the tables spell it, also from `s4` or `ii`."""
    levels = {level.replace("-", ""): level for level in CODE_LETTERS}
    if level := levels.get(text.upper().replace("-", "").replace(" ", "")):
        return level
    raise ConfigError(f"{text!r} is no inspection level; they are {', '.join(CODE_LETTERS)}")


def check_aql(aql: float) -> float:
    if aql and aql not in AQLS:
        known = ", ".join(f"{each:g}" for each in AQLS)
        raise ConfigError(f"{aql:g} is no AQL of the tables; they are {known}, or 0 for none")
    return aql


def sampling_plan(size: int, level: str, aql: float) -> SamplingPlan:
    """An AQL of 0 is not in the tables: it takes the code letter's sample and accepts nothing."""
    if size < 2:
        raise ConfigError(f"a lot has at least 2 modules, not {size}")
    row = LETTERS.index(CODE_LETTERS[level_named(level)][bisect_left(LOTS_UP_TO, size)])
    accept = 0
    if check_aql(aql):
        diagonal = row + AQLS.index(aql) - 10
        # No arrow can lead up from the first row.
        arrows = {1: 0 if row else 3, 2: 3}
        reached = arrows.get(diagonal, min(max(diagonal, 0), 10))
        row, accept = row + reached - diagonal, ACCEPT_BY_DIAGONAL[reached]
    return SamplingPlan(LETTERS[row], min(SAMPLES[row], size), accept)
