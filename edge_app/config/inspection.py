"""The sections that say what is inspected, and with which model."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, field_validator

from edge_app.config.base import BundlePath, FilePath, Section
from edge_app.layout import parse_layout

BackendName = Literal["auto", "cpu", "coral", "jetson", "forest"]


class ModuleConfig(Section):
    layout: str = Field("auto", description="ROWSxCOLS, or auto to find it in each frame.")
    single_cell: bool = Field(False, description="Take each whole frame as one cell.")
    fixed_camera: bool = Field(
        False, description="Modules always lie at about the same place; finds them sooner."
    )
    cell_size_mm: float | None = Field(
        None, gt=0, description="A cell's longer side; adds millimetres to the record."
    )
    rated_power_w: float | None = Field(
        None, gt=0, description="The nameplate's power; adds watts to the estimated loss."
    )

    @field_validator("layout")
    @classmethod
    def _spell_layout(cls, text: str) -> str:
        return str(parse_layout(text) or "auto")


class ConditionsConfig(Section):
    current_a: float | None = Field(
        None, gt=0, le=1000, description="The current fed through the module."
    )
    isc_a: float | None = Field(
        None, gt=0, le=1000, description="The nameplate's short-circuit current."
    )
    temperature_c: float | None = Field(
        None, ge=-60, le=150, description="The module's temperature."
    )
    camera: str | None = Field(
        None, max_length=200, description="The camera, with its lens and filter."
    )
    operator: str | None = Field(None, max_length=200, description="Who takes the pictures.")
    client: str | None = Field(None, max_length=200, description="Whom the test is for.")
    exposure_ms: float | None = Field(
        None, gt=0, description="The exposure; if unset, source.exposure_ms."
    )

    @property
    def current_share(self) -> float | None:
        return self.current_a / self.isc_a if self.current_a and self.isc_a else None


class ModelConfig(Section):
    path: BundlePath | None = Field(
        None, description="A bundle's folder, or open; else the default one."
    )
    profile: Literal["default", "fast"] = Field(
        "default", description="fast is for small devices and video."
    )
    backend: BackendName = Field("auto", description="What runs the networks.")
    threads: int | None = Field(None, ge=1, le=256, description="Cores to use; else all.")
    segment: Literal["flagged", "all", "none"] = Field(
        "flagged", description="Which cells get a defect mask; flagged includes doubtful ones."
    )
    coral_device: str | None = Field(None, description="Such as usb, usb:0 or pci:0.")
    cache: FilePath | None = Field(None, description="Where TensorRT keeps its engines.")
