"""Finds each module's earlier picture: by serial, by place in the plant, or by its grain.

The search by grain ranks all pictures by the product of their sketches, and tests the best few.
"""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from edge_app.config.serial import serial_key
from edge_app.record import Record
from edge_app.results.changes.view import ModuleView
from edge_app.results.identity.grain import Grain
from edge_app.results.identity.recognition import recognise, sketches_of

PairedBy = Literal["serial", "label", "place", "grain", "call"]

CANDIDATES = 4
# Strangers' sketches agree by 0 give or take 0.02, and a little more from one camera.
MIN_SKETCH = 0.04
SEARCH_BATCH = 256
# Up to this many earlier pictures are all searched for twins; beyond it, only those in pairs.
MAX_SEARCHED_FOR_TWINS = 2000


class Filed:
    """A module's view with its record compressed, so that those of a whole plant fit in memory."""

    def __init__(self, view: ModuleView) -> None:
        self.serial, self.place, self.is_whole = view.serial, view.place, view.module.complete
        self.serial_key = serial_key(view.serial) if view.serial else None
        self.source, self.key = view.record.source, (view.record.id, view.index)
        self.layout = tuple(sorted((view.module.rows, view.module.cols)))
        number = f", module {view.index + 1}" * (len(view.record.modules) > 1)
        about = ", ".join(filter(None, [self.serial, str(self.place)]))
        self.name = f"{about} ({self.source}{number})" if about else self.source + number
        self._packed = zlib.compress(view.record.to_json().encode(), 1)
        self._picture = picture = view.picture
        self.has_picture = picture.exists() if isinstance(picture, Path) else picture is not None

    def view(self) -> ModuleView:
        record = Record.from_json(zlib.decompress(self._packed))
        return ModuleView(record, self.key[1], self._picture, self.place)

    @cached_property
    def sketches(self) -> np.ndarray | None:
        grain = _grain(self)
        return None if grain is None else sketches_of(grain).astype(np.float16)


@dataclass(frozen=True)
class Pair:
    before: Filed
    after: Filed
    by: PairedBy


def pair_up(before: Sequence[Filed], after: Sequence[Filed]) -> list[Pair]:
    """A partner for each of `after` that has one, in its order."""
    found: dict[Filed, Pair] = {}
    for pair in _by_name(before, after, "serial", lambda each: each.serial_key):
        found[pair.after] = pair
    for pair in _by_name(before, after, "label", lambda each: each.place.label):
        found.setdefault(pair.after, pair)
    if not found and len(before) == len(after) == 1:
        return [Pair(before[0], after[0], "call")]

    # Rows are counted within each survey, so a place is a guess until the grain bears it out.
    left = [each for each in after if each not in found]
    guesses = list(_by_name(before, left, "place", lambda each: each.place.row_and_position))
    confirmed = [pair for pair in guesses if _is_same(pair.before, pair.after)]
    found |= {pair.after: pair for pair in confirmed}

    left = [each for each in after if each not in found]
    taken = {pair.before for pair in found.values()}
    for each, alike in _alike(left, before):
        # A plant has each module once; a folder may show it at several stages.
        free = [one for one in alike if one not in taken]
        if partners := free or ([] if each.place.row_and_position else alike):
            found[each] = Pair(partners[0], each, "grain")
            taken.add(partners[0])

    if 2 * len(confirmed) > len(guesses):
        found |= {p.after: p for p in guesses if p.after not in found and p.before not in taken}
    return [found[each] for each in after if each in found]


def without_partner(side: Sequence[Filed], paired: set[Filed]) -> list[Filed]:
    """An earlier picture of a serial that was paired is not a missing module."""
    serials = {each.serial_key for each in paired} - {None}
    left = [each for each in side if each not in paired and each.serial_key not in serials]
    return list({each.serial_key or each: each for each in left}.values())


def twins(
    before: Sequence[Filed], after: Sequence[Filed], pairs: Sequence[Pair]
) -> list[tuple[Filed, Filed]]:
    """Pictures of one module that are filed under different serials; each two serials once."""
    earlier = before if len(before) <= MAX_SEARCHED_FOR_TWINS else [p.before for p in pairs]
    named = [each for each in dict.fromkeys([*earlier, *after]) if each.serial]
    found: dict[frozenset[str | None], tuple[Filed, Filed]] = {}
    if len({each.serial_key for each in named}) > 1:
        for each, alike in _alike(named, named, lambda a, b: a.serial_key != b.serial_key):
            for other in alike:
                found.setdefault(frozenset((each.serial_key, other.serial_key)), (each, other))
    return list(found.values())


def _by_name(
    before: Sequence[Filed], after: Sequence[Filed], by: PairedBy, name: Callable[[Filed], Hashable]
) -> Iterator[Pair]:
    """Pairs each with the last whole picture of its name.

    Where both sides are one store, that is the last one taken before it.
    """
    named = defaultdict(list)
    for each in before:
        named[name(each)].append(each)
    named.pop(None, None)
    for each in after:
        earlier = named.get(name(each), [])
        keys = [one.key for one in earlier]
        if each.key in keys:
            earlier = earlier[: keys.index(each.key) or 1]
        if earlier:
            yield Pair(([one for one in earlier if one.is_whole] or earlier)[-1], each, by)


def _alike(
    sought: Sequence[Filed],
    among: Sequence[Filed],
    may_pair: Callable[[Filed, Filed], bool] = lambda *_: True,
) -> Iterator[tuple[Filed, list[Filed]]]:
    """Each with those whose grain says that they are the same module, the most alike first."""
    for layout in dict.fromkeys(each.layout for each in sought):
        seekers, known = (
            [each for each in side if each.layout == layout and each.sketches is not None]
            for side in (sought, among)
        )
        if not known:
            continue
        table = np.array([each.sketches for each in known])[:, 0].astype(np.float32)
        for start in range(0, len(seekers), SEARCH_BATCH):
            batch = seekers[start : start + SEARCH_BATCH]
            sketches = np.array([each.sketches for each in batch], np.float32)
            for each, scores in zip(batch, (sketches @ table.T).max(axis=1), strict=True):
                order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > MIN_SKETCH)]
                nearest = [known[index] for index in order if may_pair(each, known[index])]
                yield each, [one for one in nearest[:CANDIDATES] if _is_same(one, each)]


def _is_same(one: Filed, other: Filed) -> bool:
    first, second = _grain(one), _grain(other)
    return bool(first and second and recognise(first, second).same_module)


@lru_cache(maxsize=128)
def _grain(filed: Filed) -> Grain | None:
    view = filed.view()
    cells = view.cells()
    return None if cells is None else Grain.of(cells, view.cell_px)
