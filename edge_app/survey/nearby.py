"""A spatial hash: finds the things near a point, in a time that does not grow with the plant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Nearby(Generic[Item]):
    def __init__(self, square: float) -> None:
        self._square = square
        self._items: dict[tuple[int, int], list[Item]] = {}

    def add(self, point: complex, item: Item) -> None:
        key = int(point.real // self._square), int(point.imag // self._square)
        self._items.setdefault(key, []).append(item)

    def around(self, point: complex, reach: float) -> Iterator[Item]:
        """All within reach, and some beyond it."""
        across, up = (
            range(int((at - reach) // self._square), int((at + reach) // self._square) + 1)
            for at in (point.real, point.imag)
        )
        for x in across:
            for y in up:
                yield from self._items.get((x, y), ())
