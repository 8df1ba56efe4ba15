"""One device's whole configuration."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pydantic import Field, model_validator

from edge_app.config.base import Section
from edge_app.config.device import DeviceConfig, RemoteConfig
from edge_app.config.grading import GradingConfig
from edge_app.config.imaging import CalibrationConfig, QualityConfig
from edge_app.config.inspection import ConditionsConfig, ModelConfig, ModuleConfig
from edge_app.config.mqtt import MqttConfig
from edge_app.config.serial import SerialConfig
from edge_app.config.source import SourceConfig
from edge_app.config.station import (
    DriftConfig,
    OutputConfig,
    PageConfig,
    StorageConfig,
    TriggerConfig,
)
from edge_app.config.survey import SurveyConfig
from edge_app.record import Conditions

VERSION = 1


def _section(description: str) -> Any:
    # Validated like a written section, so that default paths start at the file's folder too.
    return Field(default_factory=dict, validate_default=True, description=description)


class Config(Section):
    version: int = Field(default=VERSION, ge=1, le=VERSION, description="The format of this file.")
    device: DeviceConfig = _section("Who this device is.")
    source: SourceConfig = _section("Where a station's frames come from.")
    trigger: TriggerConfig = _section("When a camera exposes.")
    output: OutputConfig = _section("GPIO outputs.")
    module: ModuleConfig = _section("What is inspected.")
    test: ConditionsConfig = _section("The conditions under which pictures are taken.")
    serial: SerialConfig = _section("Where serial numbers come from.")
    model: ModelConfig = _section("The bundle and what runs it.")
    calibration: CalibrationConfig = _section("How frames are corrected.")
    quality: QualityConfig = _section("Which frames are fit to judge.")
    grading: GradingConfig = _section("How cells make a module's grade.")
    mqtt: MqttConfig = _section("Which broker gets the records.")
    storage: StorageConfig = _section("Where records and pictures are kept.")
    page: PageConfig = _section("The station's web page.")
    survey: SurveyConfig = _section("How a flight's frames are placed and reported.")
    drift: DriftConfig = _section("The alarm for a station that has moved from its baseline.")
    remote: RemoteConfig = _section("Whether settings may be pushed to this device.")

    def conditions(self) -> Conditions | None:
        """As records state them; None where none is known."""
        exposure_ms = self.test.exposure_ms or self.source.exposure_ms
        stated = replace(Conditions(**dict(self.test)), exposure_ms=exposure_ms)
        return None if stated == Conditions() else stated

    @model_validator(mode="after")
    def _check_across_sections(self) -> Config:
        if self.remote.enabled and self.mqtt.address is None:
            raise ValueError("remote.enabled needs a broker in mqtt.url")
        if self.source.current_off and self.output.current_pin is None:
            raise ValueError("source.current_off needs output.current_pin")
        if self.trigger.type == "gpio" and self.trigger.pin in self.output.pins:
            raise ValueError(f"pin {self.trigger.pin} is both trigger.pin and an output")
        return self
