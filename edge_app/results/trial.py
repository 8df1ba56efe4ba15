"""Judges a store's modules again, by another model or other rules. The store stays as it is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edge_app.config.schema import Config
from edge_app.errors import ImageError
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.grading.module import regrade
from edge_app.pipeline.inspector import Inspector
from edge_app.record import Module
from edge_app.results.explain import counted, explain
from edge_app.results.sighting import Sighting
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.store.pictures import stored_pixels
from edge_app.results.store.selection import Selection
from edge_app.sources.decoding.decode import read_frames

FROM = {
    "record": "graded again from the record, since only the limits differ",
    "frame": "judged again from the frame",
    "module": "judged again from the stored JPEG, which is coarser than the frame",
    None: "not tried, since no picture is kept",
}


@dataclass(frozen=True)
class Tried:
    sighting: Sighting
    was: Module
    """As the model judged it, before any ruling."""
    ruled: Module
    would_be: Module | None
    judged_from: str | None

    @property
    def changes(self) -> bool:
        return self.would_be is not None and self.would_be.outcome != self.was.outcome

    @property
    def words(self) -> str:
        assert self.would_be
        ruled = f" People made it {self.ruled.outcome}." * bool(self.ruled.overrulings)
        change = f"{self.was.outcome} -> {self.would_be.outcome}"
        return f"{self.sighting.name}: {change}. {explain(self.would_be)}{ruled}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "record_id": self.sighting.record_id,
            "module": (self.sighting.index or 0) + 1,
            "serial": self.sighting.serial,
            "was": self.was.outcome,
            "would_be": self.would_be and self.would_be.outcome,
            "ruled": self.ruled.outcome if self.ruled.overrulings else None,
            "from": self.judged_from,
        }


@dataclass
class Score:
    counts: Counter[str | None] = field(default_factory=Counter)

    def add(self, tried: Tried) -> None:
        self.counts.update({tried.judged_from: 1, "changed": tried.changes})
        if not (tried.would_be and tried.ruled.overrulings):
            return
        ruled = tried.ruled
        places = {(each.row, each.col) for each in ruled.overrulings}
        cells = [n for n, cell in enumerate(ruled.cells) if (cell.row, cell.col) in places]
        self.counts.update({"modules": 1, "cells": len(cells)})
        for name, module in (("old", tried.was), ("new", tried.would_be)):
            self.counts[f"{name} modules"] += module.outcome == ruled.outcome
            self.counts[f"{name} cells"] += sum(
                module.cells[n].defective == ruled.cells[n].defective and not module.cells[n].review
                for n in cells
            )

    @property
    def words(self) -> str:
        counts = self.counts
        lines = [
            f"{counted(counts[key], 'module')} {words}."
            for key, words in FROM.items()
            if counts[key]
        ]
        lines.append(f"The outcome of {counts['changed']:,} would change.")
        lines += [
            f"Of {counts[what]:,} {what} with rulings, the stored results agree with "
            f"{counts[f'old {what}']:,} and the trial with {counts[f'new {what}']:,}."
            for what in ("modules", "cells")
            if counts[what]
        ]
        return "\n".join(lines)


def try_on(store: Store, config: Config, selection: Selection) -> Iterator[Tried]:
    uncorrected = config.model_copy(update={"calibration": Config.model_validate({}).calibration})
    with Inspector.open(config) as of_frames, Inspector.open(uncorrected) as of_modules:
        for sighting in selection.sightings(store):
            entry, index = store.entry(sighting.record_id), sighting.index
            if entry and index is not None:
                judged = _judged_again(store, entry, index, of_frames, of_modules)
                yield Tried(
                    sighting, entry.judged.modules[index], entry.record.modules[index], *judged
                )


def _judged_again(
    store: Store, entry: Entry, index: int, of_frames: Inspector, of_modules: Inspector
) -> tuple[Module | None, str | None]:
    was, rules = entry.judged.modules[index], of_frames.config.grading
    if not was.complete or (
        entry.judged.model == of_frames.model and _reads_alike(entry, of_frames)
    ):
        return regrade(was, rules), "record"
    kept = store.pictures(entry.id)
    try:
        if "frame" in kept:
            frame = next(iter(read_frames(kept["frame"])))
            if "current-off" in kept:
                frame = replace(
                    frame, current_off=next(iter(read_frames(kept["current-off"]))).pixels
                )
            if found := _at_same_place(was, of_frames.inspect(frame).record.modules):
                return found, "frame"
        if pixels := stored_pixels(kept, was, index):
            frame = next(iter(read_frames(kept[f"module-{index + 1}-grey"])))
            for found in of_modules.inspect(frame, [Grid(pixels.grid.cell_corners)]).record.modules:
                return _with_new_verdicts(was, found, of_frames.config), "module"
    except ImageError:
        pass
    return None, None


def _reads_alike(entry: Entry, inspector: Inspector) -> bool:
    """Whether the cells would be read as they were, so that only their grading can differ."""
    keys, rules = {"dark_below", "dim_below", "tone_curve"}, inspector.config.grading
    stored = entry.setup.grading if entry.setup else rules
    return all(getattr(stored, key) == getattr(rules, key) for key in keys)


def _at_same_place(was: Module, found: tuple[Module, ...]) -> Module | None:
    """The same grid, with corners within a tenth of the module's width; set by judgement."""
    reach = np.ptp(was.corners, axis=0).min() / 10
    alike = (each for each in found if (each.rows, each.cols) == (was.rows, was.cols))
    return next(
        (m for m in alike if np.abs(np.subtract(m.corners, was.corners)).max() < reach), None
    )


def _with_new_verdicts(was: Module, found: Module, config: Config) -> Module:
    """The JPEG's brightness and sharpness are not the frame's, so those stay as first measured."""
    cells = tuple(
        old
        if old.dark
        else replace(
            old,
            probability=new.probability,
            defective=new.defective,
            review=new.review,
            defects=new.defects,
        )
        for old, new in zip(was.cells, found.cells, strict=True)
    )
    return regrade(replace(was, cells=cells, drawn_kinds=found.drawn_kinds), config.grading)
