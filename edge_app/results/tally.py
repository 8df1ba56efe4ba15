"""Which modules there are, which inspection stands for each, and the totals.

The screen, the page, the PDFs and the tables all print what `take_tally` returns.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from edge_app.config.serial import serial_key
from edge_app.results.explain import counted, listed_names
from edge_app.results.findings import Retake, Unseen
from edge_app.results.sighting import Sighting
from edge_app.results.standing import Standing, settle
from edge_app.results.store.changes import is_same_module
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.store.selection import Selection
from edge_app.results.totals import Totals

EVERYTHING = Selection()


@dataclass
class Tally:
    stores: Sequence[Store]
    selection: Selection
    modules: dict[str, Standing] = field(default_factory=dict)
    """By the name that reports give each, such as M00012."""
    retakes: list[Retake] = field(default_factory=list)
    """The modules whose outcome is `retake`, and the frames in which none was judged."""
    unseen: list[Unseen] = field(default_factory=list)
    totals: Totals = field(default_factory=Totals)
    warnings: list[str] = field(default_factory=list)
    """Why the totals may not be the whole truth."""
    notes: list[str] = field(default_factory=list)
    """What was left out on purpose."""
    _stores_by_record: dict[str, Store] = field(default_factory=dict)

    def store_of(self, sighting: Sighting) -> Store:
        return self._stores_by_record[sighting.record_id]

    def entry_of(self, sighting: Sighting) -> Entry:
        return self.store_of(sighting).required_entry(sighting.record_id)

    def _is_same(self, earlier: Sighting, later: Sighting) -> bool | None:
        return is_same_module((self.store_of(earlier), earlier), (self.store_of(later), later))


def take_tally(
    stores: Sequence[Store], selection: Selection = EVERYTHING, verified: bool = True
) -> Tally:
    """A record that is in several of the stores counts once. `standing.py` has the rules.

    Unless `verified`, it trusts the index and reads no record, which is quick enough for a screen.
    """
    tally = Tally(stores, selection)
    histories: dict[object, list[Sighting]] = defaultdict(list)
    empty_views = 0
    stations = [store for store in stores if store.job.kind in ("station", "collector")]
    for sighting in _in_order(tally, verified):
        is_station = tally.store_of(sighting) in stations
        if sighting.status == "no_module" and not sighting.serial and is_station:
            empty_views += 1
        elif sighting.key and not sighting.placement.number:
            histories[sighting.key].append(sighting)
        else:  # Nothing ties it to another picture, or a survey has joined its views already.
            histories[sighting.record_id, sighting.index].append(sighting)
    for history in histories.values():
        for standing in settle(history, tally._is_same):
            _count(tally, standing)
    for store in stores:
        tally.warnings += filter(None, [store.damage])
        if selection.serial is None:
            tally.retakes += store.job.retakes()
            tally.unseen += store.job.unseen()
        tally.warnings += selection.warnings(store)
        tally.notes += selection.left_out(store)
    for retake in tally.retakes:
        tally.totals.add_retake(retake)
    for unseen in tally.unseen:
        tally.totals.add_unseen(unseen)
    tally.warnings += _doubts(tally.modules.values())
    if empty_views:
        frames = counted(empty_views, "frame")
        tally.notes.append(f"Left out: {frames} with neither a module nor a serial.")
    return tally


def standing_of(store: Store, sighting: Sighting) -> Standing:
    """The module that one sighting belongs to, as a tally of the whole store counts it."""
    history = [sighting]
    if sighting.serial and not sighting.placement.number:
        history = store.index.select("key = ? ORDER BY seq", serial_key(sighting.serial)) or history
    modules = settle(history, lambda one, other: is_same_module((store, one), (store, other)))
    own = (m for m in modules if any(one.view_key == sighting.view_key for one in m.history))
    return next(own, modules[-1])


def _in_order(tally: Tally, verified: bool) -> Iterator[Sighting]:
    """Each device's in the order of storing, which no clock upsets; the devices merged by time."""
    streams: dict[object, list[Sighting]] = defaultdict(list)
    for number, store in enumerate(tally.stores):
        sightings = tally.selection.sightings(store)
        if verified:
            sightings = [store.verified(sighting) for sighting in sightings]
        for sighting in sorted(sightings, key=lambda one: one.placement.number):
            if tally._stores_by_record.setdefault(sighting.record_id, store) is store:
                streams[number, sighting.device].append(sighting)
    return heapq.merge(*streams.values(), key=lambda sighting: sighting.inspected_at)


def _count(tally: Tally, standing: Standing) -> None:
    sighting, name = standing.sighting, None
    what = sighting.status
    if sighting.index is not None:
        name = f"M{len(tally.modules) + 1:05}"
        what = "obscured" if sighting.is_complete else "incomplete"
        tally.modules[name] = standing
        tally.totals.add_module(standing)
    if sighting.outcome == "retake":
        at = sighting.placement
        about = (what, sighting.source, sighting.captured_at, sighting.why, at.place)
        tally.retakes.append(
            Retake(*about, module=name, address=at.address, serial=sighting.serial)
        )


def _doubts(modules: Iterable[Standing]) -> list[str]:
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for module in modules:
        for applies, words in (
            (module.shares_serial, "Different modules have one serial, and each is counted"),
            (module.has_lifted_failure, "Failed at first, and counted by a later picture"),
        ):
            if applies:
                names[words][module.sighting.name] = None
    return [f"{words}: {listed_names(list(named))}." for words, named in names.items()]
