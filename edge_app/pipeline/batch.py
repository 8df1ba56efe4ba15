"""Inspects a run of frames, in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from edge_app.errors import ElscanError, ImageError
from edge_app.frame import Frame
from edge_app.pipeline.inspector import Inspector
from edge_app.pipeline.result import Inspection
from edge_app.record import Record
from edge_app.sources.decoding.read_ahead import Reading, size_bytes

FRAMES_AT_ONCE = 2
"""Finding a module uses one core, so it goes best beside the judging of the frame before."""
ALONE_FROM_BYTES = 16_000_000
"""Two such frames at once would take too much of a small device's memory."""

Outcome = tuple[Path, Record, Inspection | None]


def inspect_readings(inspector: Inspector, readings: Iterable[Reading]) -> Iterator[Outcome]:
    """Each reading's path and record, with its pixels unless the record is an error."""
    pending: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(FRAMES_AT_ONCE, thread_name_prefix="inspect") as pool:
        for path, frame in readings:
            pending.append(pool.submit(_inspect, inspector, path, frame))
            at_once = FRAMES_AT_ONCE if size_bytes(frame) < ALONE_FROM_BYTES else 1
            while len(pending) >= at_once:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _inspect(inspector: Inspector, path: Path, frame: Frame | ImageError) -> Outcome:
    if isinstance(frame, ImageError):
        return path, inspector.error_record(str(path), str(frame)), None
    try:
        inspection = inspector.inspect(frame)
    except Exception as error:  # one frame must not cost the results of the others
        known = isinstance(error, ElscanError)
        reason = str(error) if known else f"The frame could not be inspected: {error!r}."
        return path, inspector.error_record(frame.source, reason), None
    return path, inspection.record, inspection
