"""The rules that turn cells into a grade. The defaults are set by judgement, not by a standard."""

from __future__ import annotations

import hashlib
import json
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from edge_app.config.base import Section
from edge_app.record import RulesInfo, Shows

Count = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Percent = Annotated[float, Field(ge=0, le=100)]


class GradeLimits(Section):
    """The most that a module of one grade may have; null sets no limit."""

    dark_substrings: Count | None = Field(None, description="Runs of dark rows or columns.")
    dark_cells: Count | None = Field(None, description="Cells that emit next to nothing.")
    defective_cells: Count | None = Field(None, description="Defective cells, dark ones included.")
    defective_share: Share | None = Field(None, description="Defective cells out of all cells.")
    dim_cells: Count | None = Field(None, description="Cells that are evenly darker than the rest.")
    dim_share: Share | None = Field(None, description="Dim cells out of all cells.")
    patterns: Count | None = Field(None, description="0 allows no fault of the whole module.")
    review_cells: Count | None = Field(None, description="Cells whose verdict is in doubt.")
    review_share: Share | None = Field(None, description="Cells in doubt out of all cells.")
    cracked_cells: Count | None = Field(None, description="Cells with a crack in their mask.")
    corroded_cells: Count | None = Field(None, description="Cells with corrosion in their mask.")
    finger_interruptions: Count | None = Field(
        None, description="Broken fingers in the worst cell."
    )
    inactive_share: Share | None = Field(None, description="The dead share of the worst lit cell.")
    brightness_mismatch: Share | None = Field(
        None, description="The lit cells' standard deviation over their mean."
    )
    power_loss_pct: Percent | None = Field(None, description="The estimated loss of power.")
    sure_loss_pct: Percent | None = Field(
        None, description="The low end of the loss's range. A range far past it means review."
    )


DEFAULT_LIMITS: dict[str, dict[str, float]] = {
    "a": {
        "dark_substrings": 0,
        "dark_cells": 0,
        "defective_cells": 0,
        "review_share": 0.1,
        "cracked_cells": 0,
        "dim_cells": 0,
        "inactive_share": 0.02,
        "brightness_mismatch": 0.25,
    },
    "b": {
        "dark_substrings": 0,
        "dark_cells": 0,
        "defective_share": 0.1,
        "review_share": 0.35,
        "inactive_share": 0.1,
        "dim_share": 0.15,
        "patterns": 0,
        "brightness_mismatch": 0.5,
        "sure_loss_pct": 10,
    },
    "c": {"dark_substrings": 0, "dark_cells": 2, "defective_share": 0.3},
}


def _default_limits(grade: str, description: str) -> Any:
    # Built without validation, so that the defaults cost nothing at start-up.
    limits: dict[str, Any] = DEFAULT_LIMITS[grade]
    return Field(
        default_factory=lambda: GradeLimits.model_construct(**limits), description=description
    )


class GradingConfig(Section):
    """A module gets the best grade whose limits it keeps, with those of all lower grades."""

    name: str | None = Field(
        None, min_length=1, max_length=80, description="What records and reports call these rules."
    )
    a: GradeLimits = _default_limits("a", "The limits of grade A.")
    b: GradeLimits = _default_limits("b", "The limits of grade B.")
    c: GradeLimits = _default_limits("c", "The limits of grade C; past them a module is D.")
    lowest_pass: Literal["A", "B", "C"] = Field("B", description="The worst grade that passes.")
    must_show: Literal["auto", "cracks", "wide_cracks", "areas"] = Field(
        "auto", description="What a pass needs to show; auto is wide_cracks, and areas in a survey."
    )
    dark_below: float = Field(
        0.1, gt=0, lt=1, description="A cell is dark under this share of a sound cell's light."
    )
    dim_below: float = Field(0.6, gt=0, lt=1, description="A cell is dim under this share.")
    max_obscured_share: Share = Field(
        0.1, description="With more of its cells obscured, a module is to be taken again."
    )
    tone_curve: Literal["auto", "linear", "camera"] = Field(
        "auto", description="How pixels follow light; auto guesses, and widens the ranges."
    )

    @property
    def pass_needs(self) -> Shows:
        return "wide_cracks" if self.must_show == "auto" else self.must_show

    def info(self) -> RulesInfo:
        """Equal rules have one checksum, however they are named or spelt."""
        rules = self._spelt_out()
        usual = GradingConfig.model_validate({"must_show": self.must_show})
        is_default = rules == usual._spelt_out()
        name = self.name or ("default" if is_default and self.must_show != "cracks" else "custom")
        return RulesInfo(
            name, hashlib.sha256(json.dumps(rules, sort_keys=True).encode()).hexdigest()
        )

    def _spelt_out(self) -> dict[str, Any]:
        rules = self.model_dump(exclude={"name"}, exclude_none=True)
        return json.loads(json.dumps(rules | {"must_show": self.pass_needs}), parse_int=float)

    def limited(self) -> set[str]:
        """The names of the limits that any grade sets."""
        return {key for own in (self.a, self.b, self.c) for key, limit in own if limit is not None}

    def passing_limit(self, key: str) -> float | None:
        """The most that a module may have and still pass."""
        deciding = (self.a, self.b, self.c)["ABC".index(self.lowest_pass) :]
        limits = [getattr(own, key) for own in deciding]
        return min((limit for limit in limits if limit is not None), default=None)

    @field_validator("a", "b", "c", mode="before")
    @classmethod
    def _keep_unnamed_limits(cls, given: Any, info: ValidationInfo) -> Any:
        # Changing one limit must not silently lift the others.
        if isinstance(given, dict):
            return {**DEFAULT_LIMITS[str(info.field_name)], **given}
        return given
