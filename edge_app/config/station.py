"""The sections that only a running station reads."""

from __future__ import annotations

import ipaddress
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, model_validator

from edge_app.config.base import FilePath, Section

Pin = Annotated[int, Field(ge=0, le=53, strict=True)]
"""A GPIO by its Broadcom number."""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class StorageConfig(Section):
    path: FilePath = Field(Path("state"), validate_default=True, description="The store's folder.")
    keep_pictures: Literal["failed", "all", "none"] = Field(
        "failed", description="Which whole frames are kept; none keeps no modules' pictures either."
    )
    pictures_mb: float = Field(
        2000, ge=0, description="The room for pictures; the oldest go first."
    )
    records_mb: float = Field(
        2000, gt=0, description="The room for records; unsent and overruled ones always stay."
    )
    min_free_mb: float = Field(100, ge=0, description="With less free disk, intake stops.")


class TriggerConfig(Section):
    type: Literal["continuous", "interval", "gpio", "mqtt"] = Field(
        "continuous", description="What makes the camera expose."
    )
    interval_s: float | None = Field(
        None, gt=0, le=604_800, description="The time between exposures, for the type interval."
    )
    pin: Pin | None = Field(None, description="The switch's Broadcom number, for the type gpio.")
    edge: Literal["falling", "rising"] = Field(
        "falling", description="falling pulls the pin up, for a switch to ground."
    )
    debounce_ms: float = Field(50, ge=0, le=60_000, description="Edges this close count as one.")
    delay_ms: float = Field(0, ge=0, le=600_000, description="From the trigger to the exposure.")
    max_wait_s: float = Field(
        5, gt=0, le=86_400, description="A trigger not served by then gets an error record."
    )

    @model_validator(mode="after")
    def _check_needs(self) -> TriggerConfig:
        for kind, key in (("interval", "interval_s"), ("gpio", "pin")):
            if self.type == kind and getattr(self, key) is None:
                raise ValueError(f"a trigger of type {kind} needs {key}")
            if self.type == "continuous" and getattr(self, key) is not None:
                raise ValueError(f"{key} needs type: {kind}")
        return self


class OutputConfig(Section):
    pass_pin: Pin | None = Field(None, description="Pulses for each frame that passed.")
    fail_pin: Pin | None = Field(
        None, description="Pulses for every other frame without a pin of its own."
    )
    review_pin: Pin | None = Field(None, description="Pulses for a frame that needs a review.")
    retake_pin: Pin | None = Field(None, description="Pulses for a frame to take again.")
    pulse_ms: float = Field(
        200, gt=0, le=10_000, description="The length of a pulse, and of the rest after it."
    )
    current_pin: Pin | None = Field(None, description="Switches the module's current on.")
    current_settle_ms: float = Field(200, ge=0, le=60_000, description="The wait after switching.")
    active_high: bool = Field(True, description="false for relay boards that switch on low.")

    @property
    def pins(self) -> list[int]:
        verdicts = (self.pass_pin, self.fail_pin, self.review_pin, self.retake_pin)
        return [pin for pin in (*verdicts, self.current_pin) if pin is not None]

    @model_validator(mode="after")
    def _check_pins_differ(self) -> OutputConfig:
        if len(set(self.pins)) < len(self.pins):
            raise ValueError("each output needs a pin of its own")
        return self


class PageConfig(Section):
    enabled: bool = Field(True, description="Serve the screen.")
    host: str = Field(
        "127.0.0.1", description="Where the screen listens; other than this needs a token."
    )
    port: int | None = Field(
        None, ge=0, le=65_535, description="If unset, 8740, or a free port if that is taken."
    )
    token_env: str | None = Field(
        None, description="The variable that holds the token for reading."
    )
    token_file: FilePath | None = Field(None, description="A file that holds that token.")
    operator_token_env: str | None = Field(
        None, description="The variable that holds the token for input."
    )
    operator_token_file: FilePath | None = Field(None, description="A file that holds that token.")
    lot: FilePath | None = Field(None, description="A lot file, whose progress the screen shows.")

    @model_validator(mode="after")
    def _check_token(self) -> PageConfig:
        if self.token_env and self.token_file:
            raise ValueError("give token_env or token_file, not both")
        if self.operator_token_env and self.operator_token_file:
            raise ValueError("give operator_token_env or operator_token_file, not both")
        named = (self.token_env, self.token_file, self.operator_token_env, self.operator_token_file)
        if not is_loopback(self.host) and not any(named):
            raise ValueError(
                f"a page on {self.host!r} needs token_env or token_file, "
                "or for input operator_token_env or operator_token_file"
            )
        return self


class DriftConfig(Section):
    enabled: bool = Field(True, description="Raise an alarm when pictures or outcomes move.")
    baseline: str = Field("", description="Change this word to learn a new baseline.")
