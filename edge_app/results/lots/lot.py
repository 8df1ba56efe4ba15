"""A lot file: what buyer and supplier agreed on, with the supplier's list and the drawn sample."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field, field_validator

from edge_app.config.base import FilePath, Section
from edge_app.config.explain import did_you_mean
from edge_app.config.yaml_file import read_model
from edge_app.errors import ConfigError
from edge_app.results.lots.criteria import CLASSES, MEASURES, Criteria, DefectClass
from edge_app.results.lots.draw import draw
from edge_app.results.lots.packing_list import Listed, read_packing_list
from edge_app.results.lots.sampling import SamplingPlan, check_aql, level_named, sampling_plan
from edge_app.results.store.selection import parse_moment

FORMAT = 1


@contextmanager
def _as_value_error() -> Iterator[None]:
    """Pydantic adds the key and line only to a ValueError."""
    try:
        yield
    except ConfigError as error:
        raise ValueError(str(error)) from None


class Aqls(Section):
    critical: float
    major: float
    minor: float

    @field_validator("*")
    @classmethod
    def _check(cls, aql: float) -> float:
        with _as_value_error():
            return check_aql(aql)


class LotFile(Section):
    version: int = Field(default=FORMAT, ge=1)
    name: str = Field(min_length=1, max_length=200)
    supplier: str | None = Field(default=None, max_length=200)
    list: FilePath
    serial_column: str | None = None
    level: str
    aql: Aqls
    seed: str | None = None
    since: str | None = None
    criteria: dict[DefectClass, dict[str, float]] | None = None
    failed: DefectClass = "major"

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version > FORMAT:
            raise ValueError(f"this elscan reads lot files up to version {FORMAT}; upgrade it")
        return version

    @field_validator("level")
    @classmethod
    def _check_level(cls, level: str) -> str:
        with _as_value_error():
            return level_named(level)

    @field_validator("since")
    @classmethod
    def _check_since(cls, since: str | None) -> str | None:
        with _as_value_error():
            return since and parse_moment(since).isoformat()

    @field_validator("criteria")
    @classmethod
    def _check_criteria(cls, criteria: Criteria | None) -> Criteria | None:
        for limits in (criteria or {}).values():
            for measure, most in limits.items():
                if measure not in MEASURES:
                    raise ValueError(f"{measure!r} is no measure{did_you_mean(measure, MEASURES)}")
                if most < 0 or (measure == "inactive_share" and most > 1):
                    raise ValueError(f"{measure} cannot be {most:g}; write 5 % as 0.05")
        return criteria


@dataclass(frozen=True, eq=False)
class Lot:
    path: Path
    file: LotFile
    listed: dict[str, Listed]
    """By the serial's key."""
    sample: dict[str, Listed]
    """By the serial's key, in the order drawn."""
    plans: dict[DefectClass, SamplingPlan]
    """A class with an AQL of 0 is sought in the whole sample."""
    seed: str
    sha256: str
    list_sha256: str

    @staticmethod
    def load(path: Path) -> Lot:
        file = read_model(path, LotFile)
        listed = read_packing_list(file.list, file.serial_column)
        aqls = {name: getattr(file.aql, name) for name in CLASSES}
        plans = {name: sampling_plan(len(listed), file.level, aqls[name]) for name in CLASSES}
        largest = max(plans.values(), key=lambda plan: plan.sample)
        none_allowed = SamplingPlan(largest.letter, largest.sample, 0)
        plans = {name: plans[name] if aqls[name] else none_allowed for name in CLASSES}
        seed = file.seed or file.name
        sample = {key: listed[key] for key in draw(listed, seed, largest.sample)}
        sums = (hashlib.sha256(each.read_bytes()).hexdigest() for each in (path, file.list))
        return Lot(path, file, listed, sample, plans, seed, *sums)

    @property
    def title(self) -> str:
        return f"Lot {self.file.name}"
