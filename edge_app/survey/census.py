"""The survey's modules, each once: joins the tracks of a module that was passed again."""

from __future__ import annotations

import io
import json
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from edge_app.survey.fingerprint import Fingerprint
from edge_app.survey.motion import PLAIN_MISS, STILL_MISS
from edge_app.survey.shot import overlap, sides_of
from edge_app.survey.tracking import Track

GPS_DRIFT_M_PER_S = 0.02
MAX_GPS_DRIFT_M = 2.5
SEARCH_M = 6.0
PART_WITHIN = 0.7
CELL_SIZE_SLACK = 0.1


@dataclass(frozen=True, eq=False)
class Entry:
    """One module, and the view that it is judged from."""

    frame: int
    index: int
    complete: bool
    sharpness: float
    views: int
    first_seen: tuple[int, int]
    passes: tuple[tuple[int, int], ...]
    """The first and last frame of each of its tracks."""
    clock_s: float | None
    ground_m: np.ndarray | None
    heading_deg: float
    patches: np.ndarray

    def to_bytes(self) -> bytes:
        """A line of JSON, then the patches."""
        ground_m = None if self.ground_m is None else self.ground_m.tolist()
        fields = vars(self) | {"ground_m": ground_m, "patches": None}
        buffer = io.BytesIO()
        buffer.write(json.dumps(fields, default=np.generic.item).encode() + b"\n")
        np.save(buffer, self.patches)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Entry:
        buffer = io.BytesIO(content)
        fields = json.loads(buffer.readline())
        fields.update(
            first_seen=tuple(fields["first_seen"]),
            passes=tuple(map(tuple, fields["passes"])),
            ground_m=fields["ground_m"] and np.array(fields["ground_m"]),
            patches=np.load(buffer, allow_pickle=False),
        )
        return cls(**fields)


class Census:
    """Held in a scratch database, since a plant may have more modules than fit in memory."""

    def __init__(self, scratch: sqlite3.Connection) -> None:
        self._db = scratch
        self._db.executescript(
            """
            CREATE TABLE tracks (complete, entry);
            CREATE TABLE modules (id INTEGER PRIMARY KEY, first_frame, first_index, frame,
                                  strip, north, entry);
            CREATE INDEX by_place ON modules (strip, north);
            CREATE INDEX by_sight ON modules (first_frame, first_index);
            CREATE INDEX by_frame ON modules (frame);
            """
        )

    def add(self, track: Track) -> None:
        shot, best = track.best()
        entry = Entry(
            best.frame,
            best.index,
            best.complete,
            best.sharpness,
            track.views,
            (track.first_frame, track.first_index),
            ((track.first_frame, track.last_frame),),
            shot.clock_s,
            track.ground_m(),
            shot.heading_deg or 0.0,
            best.fingerprint.patches,
        )
        self._db.execute("INSERT INTO tracks VALUES (?, ?)", (entry.complete, entry.to_bytes()))

    def settle(self) -> int:
        """Join what belongs together, and count the modules."""
        for complete in (True, False):  # so that a part finds its module, whichever came first
            query = "SELECT entry FROM tracks WHERE complete = ? ORDER BY rowid"
            for (blob,) in self._db.execute(query, (complete,)):
                self._place(Entry.from_bytes(blob))
        return self._db.execute("SELECT count(*) FROM modules").fetchone()[0]

    def in_order_seen(self) -> Iterator[Entry]:
        return self._entries("first_frame, first_index")

    def in_order_of_best_frame(self) -> Iterator[Entry]:
        return self._entries("frame")

    def _entries(self, order: str) -> Iterator[Entry]:
        for (blob,) in self._db.execute(f"SELECT entry FROM modules ORDER BY {order}"):
            yield Entry.from_bytes(blob)

    def _place(self, entry: Entry) -> None:
        number, best_fit = None, 0.0
        joined = entry
        for other_number, other in self._near(entry):
            if (fit := _fit(other, entry)) > best_fit:
                number, best_fit, joined = other_number, fit, _joined(other, entry)
        strip, north = _spot(joined) or (None, None)
        self._db.execute(
            "INSERT OR REPLACE INTO modules VALUES (?, ?, ?, ?, ?, ?, ?)",
            (number, *joined.first_seen, joined.frame, strip, north, joined.to_bytes()),
        )

    def _near(self, entry: Entry) -> list[tuple[int, Entry]]:
        if not (spot := _spot(entry)):
            return []
        strip, north = spot
        rows = self._db.execute(
            "SELECT id, entry FROM modules WHERE strip IN (?, ?, ?) AND north BETWEEN ? AND ?",
            (strip - 1, strip, strip + 1, north - SEARCH_M, north + SEARCH_M),
        )
        return [(number, Entry.from_bytes(blob)) for number, blob in rows]


def _spot(entry: Entry) -> tuple[int, float] | None:
    if entry.ground_m is None:
        return None
    east, north = entry.ground_m.mean(axis=0)
    return int(east // SEARCH_M), float(north)


def _fit(known: Entry, new: Entry) -> float:
    """How surely two tracks are of one module; 0 where they are not."""
    assert known.ground_m is not None and new.ground_m is not None
    (first, last), *_ = new.passes
    were_together = any(start <= last and first <= end for start, end in known.passes)
    if were_together and new.complete:
        return 0
    sides_m = sides_of(known.ground_m)
    width_m = max(sides_m.min(), sides_of(new.ground_m).min())
    apart_m = float(np.linalg.norm(known.ground_m.mean(axis=0) - new.ground_m.mean(axis=0)))
    elapsed_s = abs(new.clock_s - known.clock_s) if new.clock_s and known.clock_s else 0
    reach_m = STILL_MISS * width_m + min(GPS_DRIFT_M_PER_S * elapsed_s, MAX_GPS_DRIFT_M)
    if apart_m > reach_m + (0 if new.complete else sides_m.max() / 2):
        return 0
    shared = overlap(known.ground_m, new.ground_m)
    if were_together and shared < PART_WITHIN:
        return 0
    quarters = round((new.heading_deg - known.heading_deg) / 90)
    likeness = Fingerprint(known.patches).turned(quarters).best_likeness(Fingerprint(new.patches))
    is_in_place = apart_m < PLAIN_MISS * width_m if new.complete else shared > PART_WITHIN
    is_recognised = likeness.is_same and not likeness.has_changed_cell
    # Where the frame's edge or blur gave a part cells of another size, its grain says nothing.
    known_cell_m, new_cell_m = (np.sort(_cell_size_m(entry)) for entry in (known, new))
    can_differ = new.complete or np.allclose(new_cell_m, known_cell_m, rtol=CELL_SIZE_SLACK)
    if (likeness.is_other and can_differ) or not (is_in_place or is_recognised):
        return 0
    return likeness.is_same + known.complete + 1 / (1 + apart_m)


def _cell_size_m(entry: Entry) -> np.ndarray:
    assert entry.ground_m is not None
    return sides_of(entry.ground_m)[:2] / entry.patches.shape[:2]


def _joined(known: Entry, new: Entry) -> Entry:
    best = max(known, new, key=lambda entry: (entry.complete, entry.patches.size, entry.sharpness))
    ground_m = best.ground_m
    if new.complete and known.ground_m is not None and new.ground_m is not None:
        centres_m = [known.ground_m.mean(axis=0), new.ground_m.mean(axis=0)]
        centre_m = np.average(centres_m, axis=0, weights=[known.views, new.views])
        ground_m = ground_m + centre_m - centres_m[best is new]
    return replace(
        best,
        ground_m=ground_m,
        views=known.views + new.views,
        first_seen=min(known.first_seen, new.first_seen),
        passes=known.passes + new.passes,
    )
