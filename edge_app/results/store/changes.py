"""What has changed in a stored module since its serial was last seen."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from edge_app.results.changes.compare import compare_views, turned_like
from edge_app.results.changes.drawing import draw_comparison
from edge_app.results.changes.view import ModuleView
from edge_app.results.sighting import Sighting
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry

LOOK_BACK = 50
IDENTITIES_KEPT = 10_000

_identities: OrderedDict[tuple[str, str], bool | None] = OrderedDict()


@dataclass(frozen=True, eq=False)
class Changes:
    since: str
    summary: str
    in_full: str
    """The summary, with every cell named."""
    is_noteworthy: bool
    """Cells are new or worse, or it is not the same module."""
    pictures: dict[str, np.ndarray]
    """`before`, `after` and `difference`, where they can be drawn."""


def view_of(store: Store, entry: Entry, index: int) -> ModuleView:
    return ModuleView(entry.record, index, store.pictures(entry.id).get(f"module-{index + 1}-grey"))


def is_same_module(earlier: tuple[Store, Sighting], later: tuple[Store, Sighting]) -> bool | None:
    """By the cells' grain; None where the pictures cannot tell. Each pair is compared once."""
    one, other = earlier[1], later[1]
    is_same_picture = one.picture_sha256 and one.picture_sha256 == other.picture_sha256
    if is_same_picture and one.index == other.index:
        return True
    pair = (one.view_key, other.view_key)
    if pair not in _identities:
        if len(_identities) >= IDENTITIES_KEPT:
            _identities.popitem(last=False)
        before, after = (
            view_of(store, store.required_entry(sighting.record_id), sighting.index or 0)
            for store, sighting in (earlier, later)
        )
        _identities[pair] = compare_views(before, after).same_module
    return _identities[pair]


def earlier_view(store: Store, entry: Entry, index: int) -> tuple[Entry, int] | None:
    """The last time before this that a module of this serial was seen well."""
    serial = entry.record.module_serial(index)
    if serial and entry.record.modules[index].complete:
        for earlier in store.with_serial(serial, LOOK_BACK, entry.seq):
            place = earlier.index_of(serial)
            module = None if place is None else earlier.record.modules[place]
            if place is not None and module and module.complete and module.outcome != "retake":
                return earlier, place
    return None


def changes_of(store: Store, entry: Entry, index: int) -> Changes | None:
    """Cells are numbered as in this picture, like everything else that is said of it."""
    earlier = earlier_view(store, entry, index)
    if earlier is None:
        return None
    before, after = view_of(store, *earlier), view_of(store, entry, index)
    comparison = compare_views(turned_like(before, after), after)
    return Changes(
        earlier[0].inspected_at,
        comparison.summary,
        comparison.in_words(len(comparison.cells)),
        comparison.count("new", "worse") > 0 or comparison.same_module is False,
        draw_comparison(comparison),
    )
