"""The stretches of an axis that modules take up, and how each one ends.

A run is where the network's probability of a module is over one half. Its ends move to the centroid
of an end mark nearby. Positions are in samples. The limits are set by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edge_app.pipeline.geometry.lines import LENGTH, Lines

# In samples: how far from where a module seems to stop its end mark is looked for.
END_REACH, CLUTTER_REACH = 8, 45
# The probability that an end mark needs within END_REACH, and within CLUTTER_REACH.
MIN_END_MARK, SURE_END_MARK = 0.35, 0.6
MIN_RUN = 6
# A module that the frame cuts to less than this share of the longest one is a neighbour's sliver.
SLIVER = 0.3
EDGE_SAMPLES = 3


@dataclass(frozen=True)
class RunEnd:
    """One end of a run."""

    at: float
    """In samples."""
    seen: bool
    """Whether the module is seen to end here."""
    at_frame: bool
    """Whether the frame ends here."""

    @property
    def runs_off(self) -> bool:
        """Whether the frame shows more of the module than the sheet does."""
        return not (self.seen or self.at_frame or EDGE_SAMPLES < self.at < LENGTH - EDGE_SAMPLES)


@dataclass(frozen=True)
class ModuleRun:
    """The stretch of an axis that one module takes up."""

    start: RunEnd
    stop: RunEnd

    @property
    def length(self) -> float:
        return self.stop.at - self.start.at


def find_runs(lines: Lines) -> list[ModuleRun]:
    bounds = np.flatnonzero(np.diff(lines.module > 0.5, prepend=False, append=False))
    runs: list[ModuleRun] = []
    for start, stop in bounds.reshape(-1, 2).tolist():
        run = ModuleRun(_end(lines, start, -1), _end(lines, stop, 1))
        # A dip that neither side takes for an end is a stretch of dark cells.
        if runs and not (runs[-1].stop.seen or run.start.seen):
            run = ModuleRun(runs.pop().start, run.stop)
        runs.append(run)
    longest = max((run.length for run in runs), default=0)
    whole = {run for run in runs if run.start.seen and run.stop.seen}
    return [run for run in runs if run.length > max(MIN_RUN, SLIVER * longest * (run not in whole))]


def _end(lines: Lines, place: int, outward: int) -> RunEnd:
    """The end near the sample `place`. `outward` is -1 at a run's start and 1 at its stop."""
    near = np.arange(max(place - END_REACH, 0), min(place + END_REACH, LENGTH))
    # The next module's mark may be as near, but it lies beyond the middle of the dip between them.
    out = outward * (near + 0.5 - place)
    next_module = out[(out > 0) & (lines.module[near] > 0.5)].min(initial=np.inf)
    near = near[out < next_module / 2 + 0.5]
    beyond, inside = (_within(place + outward * EDGE_SAMPLES * each) for each in (1, -4))
    at_frame = bool(lines.seen[beyond] < 0.05 + 0.3 * lines.seen[inside])
    seen = bool(lines.end[near].sum() > MIN_END_MARK)
    if not (seen or at_frame):
        # A lamp or lettering beside a module can pass for more of it, but the end is still marked.
        near = np.arange(*sorted((place, _within(place - outward * CLUTTER_REACH))))
        if len(near):
            near = near[np.abs(near - near[lines.end[near].argmax()]) <= EDGE_SAMPLES]
        seen = bool(lines.end[near].sum() > SURE_END_MARK)
    mark = lines.end[near] ** 2
    return RunEnd(float(mark @ (near + 0.5) / mark.sum()) if seen else float(place), seen, at_frame)


def _within(sample: int) -> int:
    return min(max(sample, 0), LENGTH - 1)
