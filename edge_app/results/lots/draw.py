"""Picks a lot's sample, so that buyer and supplier can each repeat the draw."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Mapping

from edge_app.results.lots.packing_list import Listed


def draw(listed: Mapping[str, Listed], seed: str, count: int) -> list[str]:
    """The sample's serial keys, by proportional stratified sampling over the pallets.

    Each pallet's shuffled modules are spaced evenly from 0 to 1, from a random start, and all are
    drawn in that order. So the first n of the result are a stratified sample too. Random numbers
    come from SHA-256, so neither the list's order nor a Python release changes them.
    """
    pallets = defaultdict(list)
    for key, module in listed.items():
        pallets[module.pallet].append(key)
    turns = {}
    for pallet, keys in pallets.items():
        start = _chance(seed, f"pallet {pallet}")
        for rank, key in enumerate(sorted(keys, key=lambda each: _chance(seed, each))):
            turns[key] = (rank + start) / len(keys)
    return sorted(turns, key=turns.__getitem__)[:count]


def _chance(seed: str, name: str) -> float:
    digest = hashlib.sha256(f"{seed}\n{name}".encode(errors="backslashreplace")).digest()
    return int.from_bytes(digest[:6], "big") / 2**48
