"""The sums of a tally."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from edge_app.record import ModelInfo, Record
from edge_app.results.findings import Retake, Unseen
from edge_app.results.sighting import Sighting
from edge_app.results.standing import Standing


@dataclass
class Loss:
    """Sums over the modules with a known loss. Ranges add up, since their errors are correlated."""

    modules: int = 0
    rated_modules: int = 0
    sum_pct: float = 0
    sum_low_pct: float = 0
    sum_high_pct: float = 0
    rated_w: float = 0
    watts: float = 0
    low_w: float = 0
    high_w: float = 0

    def add(self, module: Sighting) -> None:
        if not (loss := module.loss):
            return
        self.modules += 1
        self.sum_pct += loss.pct
        self.sum_low_pct += loss.low_pct
        self.sum_high_pct += loss.high_pct
        if loss.watts is not None and module.rated_power_w:
            self.rated_modules += 1
            self.rated_w += module.rated_power_w
            self.watts += loss.watts
            self.low_w += module.rated_power_w * loss.low_pct / 100
            self.high_w += module.rated_power_w * loss.high_pct / 100

    @property
    def mean_pct(self) -> float:
        return self.sum_pct / (self.modules or 1)


@dataclass
class Totals:
    """Grades, defects and losses count graded modules: not those to be taken again."""

    frames: Counter[str] = field(default_factory=Counter)
    outcomes: Counter[str] = field(default_factory=Counter)
    grades: Counter[str] = field(default_factory=Counter)
    modules_by_kind: Counter[str] = field(default_factory=Counter)
    cells_by_kind: Counter[str] = field(default_factory=Counter)
    places: Counter[str] = field(default_factory=Counter)
    models: Counter[ModelInfo] = field(default_factory=Counter)
    devices: Counter[str] = field(default_factory=Counter)
    loss: Loss = field(default_factory=Loss)
    loss_of_failed: Loss = field(default_factory=Loss)
    complete: int = 0
    incomplete: int = 0
    cells: int = 0
    defective_cells: int = 0
    doubtful_cells: int = 0
    segmented_cells: int = 0
    retakes: int = 0
    covered_retakes: int = 0
    ruled: int = 0
    unchecked_for_cracks: int = 0
    never_seen: int = 0
    without_current: int = 0
    """The never seen modules that were flown over."""
    unmatched: int = 0
    """Other modules of the plan that have no result."""
    first_at: str = ""
    last_at: str = ""

    @property
    def graded(self) -> int:
        return self.outcomes.total() - self.outcomes["retake"]

    @property
    def passed(self) -> int:
        return self.outcomes["pass"]

    @property
    def counts(self) -> dict[str, int]:
        """The four numbers that every view shows. `retake` counts modules and unfit frames."""
        judged = {outcome: self.outcomes[outcome] for outcome in ("pass", "fail", "review")}
        return judged | {"retake": self.retakes - self.covered_retakes}

    def add_record(self, record: Record) -> None:
        """Count frames, models, devices and times, which the index of sightings does not hold."""
        self.frames[record.status] += 1
        self.models[record.model] += 1
        self.devices[record.device] += 1
        if record.status != "error":  # an unread file's date is not that of a picture
            self.first_at = min(self.first_at or record.captured_at, record.captured_at)
            self.last_at = max(self.last_at, record.captured_at)

    def add_module(self, standing: Standing) -> None:
        module, place = standing.sighting, standing.sighting.placement.place
        self.places[place.of if place else "none"] += 1
        self.outcomes[module.outcome] += 1
        self.complete += module.is_complete
        self.incomplete += not module.is_complete
        self.ruled += any(one.rulings for one in standing.history)
        if module.grade is None:
            return
        self.grades[module.grade] += 1
        self.unchecked_for_cracks += module.shows == "areas"
        self.loss.add(module)
        if module.outcome == "fail":
            self.loss_of_failed.add(module)
        self.cells += module.cells
        self.defective_cells += module.defective_cells
        self.doubtful_cells += module.doubtful_cells
        self.segmented_cells += module.segmented_cells
        self.cells_by_kind.update(module.cells_by_kind)
        self.modules_by_kind.update(module.cells_by_kind.keys())

    def add_retake(self, retake: Retake) -> None:
        self.retakes += 1
        self.covered_retakes += retake.is_covered

    def add_unseen(self, unseen: Unseen) -> None:
        self.never_seen += unseen.what == "never_seen"
        self.without_current += unseen.what == "never_seen" and bool(unseen.was_flown_over)
        self.unmatched += unseen.what != "never_seen"
