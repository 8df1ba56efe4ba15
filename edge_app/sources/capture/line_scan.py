"""Joins strips from a belt into one frame for each module.

A strip's rows lie across the belt. A module begins at the first line that shows light, and
ends where `gap_lines` dark lines follow. Half a gap of belt is kept at both ends.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from edge_app.config.source import LineScanConfig
from edge_app.sources.capture.progress import Bookmark
from edge_app.sources.capture.source import Shot, Shots
from edge_app.sources.sensor import as_sensor_frame

_BLOCKS_ACROSS = 32


@dataclass(frozen=True, eq=False)
class _Piece:
    """Lines `start` to `stop` of a strip. A shot without a frame stands as one dark line."""

    shot: Shot
    start: int
    stop: int
    hole: str | None
    """Why something is missing just before its first line."""

    def bookmarks(self) -> tuple[Bookmark, ...]:
        if self.shot.frame is None or self.stop == len(self.shot.frame.pixels):
            return self.shot.bookmarks
        return tuple(
            replace(mark, page=mark.page - 1, line=self.stop, finished=False)
            for mark in self.shot.bookmarks
        )


def lit_lines(pixels: np.ndarray, level: float) -> np.ndarray:
    """Lines of which some stretch is brighter than `level`. One hot pixel does not count."""
    block = min(max(pixels.shape[1] // _BLOCKS_ACROSS, 9), pixels.shape[1])
    blocks = pixels[:, : pixels.shape[1] // block * block].reshape(len(pixels), -1, block)
    return (np.count_nonzero(blocks > level, axis=2) > block / 2).any(axis=1)


def join_strips(strips: Shots, config: LineScanConfig) -> Shots:
    joiner = _Joiner(config)
    try:
        for strip in strips:
            if strip:
                yield from joiner.add(strip)
            yield None
        yield from joiner.finish()
    finally:
        strips.close()


class _Joiner:
    def __init__(self, config: LineScanConfig) -> None:
        self._config = config
        self._margin = config.gap_lines // 2
        self._pieces: deque[_Piece] = deque()
        self._lit = np.zeros(0, bool)
        self._shape: tuple[int, np.dtype] | None = None
        self._overlong = False
        self._droppable = False

    def add(self, strip: Shot) -> Iterator[Shot]:
        hole = "Strips were lost, or it was already under the camera." if strip.after_gap else None
        self._droppable = strip.droppable
        if strip.frame is None:
            piece, lit = _Piece(strip, 0, 1, strip.error), np.zeros(1, bool)
        else:
            pixels = strip.frame.pixels
            shape = (pixels.shape[1], pixels.dtype)
            if self._shape not in (None, shape):
                hole = "Its strips differ in width or depth."
            self._shape = shape
            piece = _Piece(strip, strip.first_line, len(pixels), hole)
            level = self._config.threshold * strip.frame.full_scale
            lit = lit_lines(pixels, level)[strip.first_line :]
        self._pieces.append(piece)
        self._lit = np.concatenate([self._lit, lit])
        yield from self._cut_finished()

    def finish(self) -> Iterator[Shot]:
        lines = np.flatnonzero(self._lit)
        if len(lines) < self._config.min_lines or self._overlong:
            yield from self._pass_over(len(self._lit))
        else:
            # Less than a whole gap may be a dark cell, with more of the module behind it.
            yield self._module(len(self._lit), "The strips ended before the gap behind it.")

    def _cut_finished(self) -> Iterator[Shot]:
        config = self._config
        while len(lines := np.flatnonzero(self._lit)):
            if lines[0] > self._margin:
                yield from self._pass_over(int(lines[0]) - self._margin)
                continue
            gaps = np.flatnonzero(np.diff(lines, append=len(self._lit)) > config.gap_lines)
            last = int(lines[gaps[0] if len(gaps) else -1])
            overlong = last - lines[0] >= config.max_lines
            # Without a gap the last lit line stays, so that the gap is measured from it.
            count = last + 1 + self._margin if len(gaps) else last
            if self._overlong:
                yield from self._pass_over(count)
            elif overlong:
                fault = f"It is longer than {config.max_lines} lines; check line_scan.threshold."
                yield self._module(count, fault)
            elif len(gaps) and gaps[0] + 1 < config.min_lines:
                yield from self._pass_over(count)
            elif len(gaps):
                yield self._module(count)
            self._overlong = (self._overlong or overlong) and not len(gaps)
            if not len(gaps):
                return
        yield from self._pass_over(len(self._lit) - self._margin)

    def _take(self, count: int) -> list[_Piece]:
        taken = []
        self._lit = self._lit[max(count, 0) :]
        while count > 0:
            piece = self._pieces.popleft()
            if piece.stop - piece.start > count:
                self._pieces.appendleft(replace(piece, start=piece.start + count, hole=None))
                piece = replace(piece, stop=piece.start + count)
            count -= piece.stop - piece.start
            taken.append(piece)
        return taken

    def _pass_over(self, count: int) -> Iterator[Shot]:
        """Let empty belt go. Its files are finished, and an unreadable one is reported."""
        for piece in self._take(count):
            if piece.shot.frame is None:
                yield piece.shot
            elif piece.shot.bookmarks and piece.stop == len(piece.shot.frame.pixels):
                yield Shot(piece.shot.source, bookmarks=piece.bookmarks())

    def _module(self, count: int, fault: str | None = None) -> Shot:
        first_lit = int(np.argmax(self._lit))
        pieces = self._take(count)
        ends = np.cumsum([piece.stop - piece.start for piece in pieces])
        first = pieces[int(np.searchsorted(ends, first_lit, side="right"))].shot
        marks = tuple({mark.name: mark for piece in pieces for mark in piece.bookmarks()}.values())
        fault = fault or next((piece.hole for piece in pieces if piece.hole), None)
        if fault:
            # The strips are the only evidence, so they are never deleted.
            marks = tuple(replace(mark, unreadable=True) for mark in marks)
            reason = f"A module on the belt was not judged. {fault}"
            return Shot(first.source, error=reason, bookmarks=marks, droppable=self._droppable)
        assert first.frame
        frames = [(piece.shot.frame, piece) for piece in pieces if piece.shot.frame]
        pixels = np.concatenate([frame.pixels[piece.start : piece.stop] for frame, piece in frames])
        joined = as_sensor_frame(
            first.frame,
            clipped=None,
            colours=None,
            pixels=np.ascontiguousarray(pixels[::-1]) if self._config.reverse else pixels,
            full_scale=max(frame.full_scale for frame, _ in frames),
        )
        return Shot(first.source, joined, bookmarks=marks, droppable=self._droppable)
