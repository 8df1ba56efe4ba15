"""A tally with all that the page and the PDFs print beside its numbers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from edge_app.report.evidence import Evidence
from edge_app.report.highlights import Highlights
from edge_app.report.method import Heading
from edge_app.results.findings import Finding
from edge_app.results.lots.decision import LotDecision
from edge_app.results.store.entry import Entry
from edge_app.results.tally import Tally


class Contents:
    """Filled as records stream by: it is complete once `read_records` and `findings` have ended."""

    def __init__(self, tally: Tally, heading: Heading, lot: LotDecision | None = None) -> None:
        self.tally, self.totals, self.heading, self.lot = tally, tally.totals, heading, lot
        self.evidence, self.highlights = Evidence(heading.config), Highlights()
        for retake in tally.retakes:
            self.highlights.add_retake(retake)
        for unseen in tally.unseen:
            self.highlights.add_unseen(unseen)

    def read_through(self) -> None:
        for _ in chain(self.read_records(), self.findings()):
            pass

    @property
    def title(self) -> str:
        return self.heading.title or ", ".join(self.totals.devices) or "No records"

    @property
    def notes(self) -> list[str]:
        return [*self.tally.notes, *self.heading.notes]

    def read_records(self) -> Iterator[Entry]:
        """Each record of the selection once, however many of the stores hold it."""
        seen, counted = set(), defaultdict(list)
        for standing in self.tally.modules.values():
            counted[standing.sighting.record_id].append(standing.sighting.index or 0)
        for store in self.tally.stores:
            for entry in self.tally.selection.entries(store):
                if entry.id not in seen:
                    seen.add(entry.id)
                    self.totals.add_record(entry.record)
                    self.evidence.add(entry, counted.get(entry.id, ()))
                    yield entry

    def findings(self) -> Iterator[tuple[str, Finding, Entry]]:
        """The modules by name, each with the record that stands for it."""
        entry = None
        for name, standing in self.tally.modules.items():
            sighting, at = standing.sighting, standing.sighting.placement
            if entry is None or entry.id != sighting.record_id:
                entry = self.tally.entry_of(sighting)
            remarks = (*standing.rulings, *filter(None, [standing.remark]))
            finding = Finding(
                entry.record, sighting.index or 0, at.place, at.views, at.address, remarks
            )
            self.highlights.add_finding(name, finding)
            yield name, finding, entry
