"""Which inspection stands for a module that was inspected more than once.

1. The last good picture stands. One that is unfit changes nothing; a person's Retake does.
2. A failure that a person has ruled on stands until that is withdrawn, or a person passes a
   later picture.
3. Any other failure gives way to a later picture only if the cells' grain shows that it is of the
   same module, or a person passes it.
4. Where one of them failed, pictures whose grain differs count as two modules with one serial.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from edge_app.results.sighting import Sighting

IsSameModule = Callable[[Sighting, Sighting], bool | None]
"""Of an earlier and a later sighting; None where the pictures cannot tell."""

SHARED_SERIAL = "Another module is filed under this serial too."


@dataclass(frozen=True)
class Standing:
    """One module: the sighting that stands for it, among all of its own, oldest first."""

    sighting: Sighting
    history: tuple[Sighting, ...]
    shares_serial: bool = False
    warning: str = ""
    """If set, `remark` returns this."""

    @property
    def has_lifted_failure(self) -> bool:
        return self.sighting.outcome != "fail" and any(s.outcome == "fail" for s in self.history)

    @property
    def rulings(self) -> list[str]:
        """The rulings on all of its pictures, so that a later picture hides none."""
        own = self.sighting
        said = list(own.rulings)
        for other in self.history:
            elsewhere = (words for words in other.rulings if words not in own.rulings)
            said += [f"On {other.source}, {words}" for words in elsewhere]
        return said

    @property
    def remark(self) -> str:
        """What its other pictures said."""
        if self.warning:
            return self.warning
        at = self.history.index(self.sighting)
        earlier = [one for one in self.history[:at] if _is_good(one)]
        later = self.history[at + 1 :]
        maybe = self.sighting.frame_serial
        sentences = [
            earlier and f"Earlier: {_outcomes(earlier)}.",
            later and f"Later: {_outcomes(later)}.",
            any(map(_is_good, later)) and self._why_it_stands(),
            self.shares_serial and SHARED_SERIAL,
            maybe and f"It may be {maybe}.",
        ]
        return " ".join(sentence for sentence in sentences if isinstance(sentence, str))

    def _why_it_stands(self) -> str:
        if self.sighting.ruled_at:
            return "The ruling stands until it is withdrawn."
        return "The failure stands, since no later picture is known to show this module sound."


def settle(history: Sequence[Sighting], is_same: IsSameModule) -> list[Standing]:
    """Group one serial's sightings, oldest first, into modules. There is usually just one."""
    groups = _by_identity(history, is_same)
    return [Standing(_stands(group, is_same), tuple(group), len(groups) > 1) for group in groups]


def _is_good(sighting: Sighting) -> bool:
    return sighting.outcome != "retake" or sighting.ruled_outcome == "retake"


def _by_identity(history: Sequence[Sighting], is_same: IsSameModule) -> list[list[Sighting]]:
    # Comparing is slow, and joining two modules that did not fail hides no failure.
    if all(sighting.outcome != "fail" for sighting in history):
        return [list(history)]
    groups: list[list[Sighting]] = [[]]

    def may_join(group: list[Sighting], sighting: Sighting) -> bool:
        graded = [one for one in group if one.grade]
        return not (graded and sighting.grade) or is_same(graded[-1], sighting) is not False

    for sighting in history:
        own = next((group for group in reversed(groups) if may_join(group, sighting)), None)
        if own is None:
            groups.append([sighting])
        else:
            own.append(sighting)
    return groups


def _stands(history: list[Sighting], is_same: IsSameModule) -> Sighting:
    good = [sighting for sighting in history if _is_good(sighting)] or history
    for at in reversed(range(len(good))):
        if good[at].outcome == "fail" and not _is_lifted(good[at], good[at + 1 :], is_same):
            return good[at]
    return good[-1]


def _is_lifted(failure: Sighting, later: list[Sighting], is_same: IsSameModule) -> bool:
    if any(one.ruled_outcome == "pass" and one.ruled_at >= failure.ruled_at for one in later):
        return True
    graded = [one for one in later if one.grade]
    return not failure.ruled_at and bool(graded) and is_same(failure, graded[-1]) is True


def _outcomes(sightings: Sequence[Sighting]) -> str:
    counts = Counter(sighting.outcome for sighting in sightings)
    return ", ".join(f"{outcome} {count}×" for outcome, count in counts.items())
