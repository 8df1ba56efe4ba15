"""Decides a lot: classes each module of its sample, and holds the counts against the plans."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from edge_app.config.serial import serial_key
from edge_app.results.explain import listed_names
from edge_app.results.lots.criteria import CLASSES, Classed, DefectClass, classify
from edge_app.results.lots.lot import Lot
from edge_app.results.lots.packing_list import Listed
from edge_app.results.lots.sampling import SamplingPlan
from edge_app.results.sighting import Sighting
from edge_app.results.standing import SHARED_SERIAL, Standing
from edge_app.results.store.database import Store
from edge_app.results.store.selection import Selection
from edge_app.results.tally import Tally

NOT_INSPECTED = Classed(None, True, "Not inspected yet.")


@dataclass(frozen=True)
class Sampled:
    listed: Listed
    finding: Classed
    sighting: Sighting | None = None

    @property
    def loss_w(self) -> float | None:
        """By the list's power, where it gives one."""
        loss = self.sighting.loss if self.sighting else None
        if loss and self.listed.rated_power_w:
            return round(loss.pct * self.listed.rated_power_w / 100, 1)
        return loss.watts if loss else None


@dataclass(frozen=True)
class ClassCount:
    name: DefectClass
    aql: float
    plan: SamplingPlan
    found: int
    """Among the first `plan.sample` that were drawn."""


@dataclass(frozen=True)
class LotDecision:
    lot: Lot
    sample: Sequence[Sampled]
    warnings: Sequence[str]

    @cached_property
    def counts(self) -> list[ClassCount]:
        """A module counts once, in its gravest class."""
        classes = [each.finding.defect_class for each in self.sample]
        return [
            ClassCount(
                name, getattr(self.lot.file.aql, name), plan, classes[: plan.sample].count(name)
            )
            for name, plan in self.lot.plans.items()
        ]

    @property
    def settled(self) -> int:
        return sum(not each.finding.is_open for each in self.sample)

    @property
    def classed_views(self) -> list[str]:
        return [s.sighting.view_key for s in self.sample if s.sighting and s.finding.defect_class]

    @property
    def decision(self) -> Literal["accept", "reject", "not yet"]:
        if any(count.found > count.plan.accept for count in self.counts):
            return "reject"
        return "accept" if self.settled == len(self.sample) else "not yet"

    @property
    def why(self) -> str:
        if self.decision == "reject":
            return " ".join(
                f"{c.found} of {c.plan.sample} {'is' if c.found == 1 else 'are'} {c.name}, "
                f"and the plan accepts {c.plan.accept or 'none'}."
                for c in self.counts
                if c.found > c.plan.accept
            )
        if self.decision == "accept":
            found = (f"{c.found} {c.name} ({c.plan.accept} allowed)" for c in self.counts)
            return f"All {len(self.sample)} of the sample are settled: {', '.join(found)}."
        missing = sum(each.finding is NOT_INSPECTED for each in self.sample)
        return (
            f"{self.settled} of {len(self.sample)} are settled; {missing} are not inspected, and "
            f"{len(self.sample) - self.settled - missing} wait for a review, a retake or a measure."
        )

    @property
    def sentence(self) -> str:
        return f"{self.lot.title}: {self.decision.upper()}. {self.why}"


def decide(lot: Lot, tally: Tally) -> LotDecision:
    by_key: dict[str | None, list[Standing]] = defaultdict(list)
    for standing in tally.modules.values():
        by_key[standing.sighting.key].append(standing)
    unjudged = {serial_key(each.serial): each for each in tally.retakes if each.serial}
    sample = []
    for key, listed in lot.sample.items():
        if key in by_key:
            sample.append(_sampled(lot, tally, listed, by_key[key]))
        elif key in unjudged:
            sample.append(
                Sampled(listed, Classed(None, True, f"To retake: {unjudged[key].reason}"))
            )
        else:
            sample.append(Sampled(listed, NOT_INSPECTED))
    others = [each.sighting for key in by_key if key not in lot.sample for each in by_key[key]]
    return LotDecision(lot, sample, _not_counted(lot, sample, others))


def _not_counted(lot: Lot, sample: Sequence[Sampled], others: Sequence[Sighting]) -> list[str]:
    """A warning for each kind of module that was inspected, but takes no part in the decision."""
    beyond = [
        each.listed.serial
        for name, plan in lot.plans.items()
        for each in sample[plan.sample :]
        if each.finding.defect_class == name
    ]
    kinds = {
        "Not on the supplier's list": [
            _named(s) for s in others if s.key and s.key not in lot.listed
        ],
        "On the list but not in the sample": [_named(s) for s in others if s.key in lot.listed],
        "Without a serial": [_named(s) for s in others if not s.key],
        "Drawn after the sample for their class was full": beyond,
    }
    return [
        f"{kind}, and not counted: {listed_names(names)}." for kind, names in kinds.items() if names
    ]


def serial_warning(lot: Lot, store: Store, serial: str, own_record: str | None) -> str | None:
    """A warning if a scanned serial is foreign, outside the sample, or was inspected already."""
    key = serial_key(serial)
    if key not in lot.listed:
        return f"{serial} is not on this lot's list."
    if key not in lot.sample:
        return f"{serial} is not in the sample."
    seen = Selection.parse(lot.file.since, None, serial).sightings(store)
    if earlier := [one for one in seen if one.grade and one.record_id != own_record]:
        return f"{serial} was inspected already: {earlier[-1].outcome}."
    return None


def _sampled(lot: Lot, tally: Tally, listed: Listed, standings: list[Standing]) -> Sampled:
    found = []
    for sighting in (standing.sighting for standing in standings):
        module = tally.entry_of(sighting).record.modules[sighting.index or 0]
        found.append((classify(module, lot.file.criteria, lot.file.failed), sighting))
    finding, sighting = min(found, key=lambda one: (*CLASSES, None).index(one[0].defect_class))
    if len(found) > 1:  # Until a person says which of them has the serial, neither is certain.
        finding = Classed(None, True, f"{SHARED_SERIAL} {finding.why}")
    return Sampled(listed, finding, sighting)


def _named(sighting: Sighting) -> str:
    return f"{sighting.name} ({sighting.outcome})"
