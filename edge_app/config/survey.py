"""The section that says how a flight's frames are placed and reported."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from edge_app.config.base import FilePath, Section

TWO_DAYS_S = 172_800


class SurveyConfig(Section):
    title: str | None = Field(None, description="The report's heading, such as the plant's name.")
    client: str | None = Field(None, description="Whom the report is for.")
    site: str | None = Field(None, description="The plant's name or address.")
    operator: str | None = Field(None, description="Who flew and signs the report.")
    test_current_a: float | None = Field(
        None, gt=0, le=1000, description="The current fed through each string."
    )
    plan: FilePath | None = Field(
        None, description="The plant's tables or modules with their labels, as GeoJSON, KML or CSV."
    )
    flight_log: FilePath | None = Field(
        None, description="CSV, GPX, or a PX4 or ArduPilot log; matched to the frames by time."
    )
    position_error_m: float = Field(
        1.5, ge=0.02, le=20, description="How far the fixes are typically off; 0.2 with RTK."
    )
    clock_offset_s: float = Field(
        0,
        ge=-TWO_DAYS_S,
        le=TWO_DAYS_S,
        description="Added to the camera's clock to give the flight log's.",
    )
    field_of_view_deg: float | None = Field(
        None, gt=0, lt=180, description="Across the sensor's width; else read from EXIF."
    )
    heading_deg: float | None = Field(
        None, ge=-180, le=360, description="Where the frame's top points, if nothing records it."
    )
    pitch_deg: float = Field(
        -90, ge=-90, le=0, description="The camera's tilt if nothing records it; -90 is down."
    )
    module_height_m: float = Field(
        0, description="How far the modules' centres lie above the take-off point."
    )
    video_step: int = Field(
        1, ge=1, le=1000, description="Inspect every nth frame; leave three views of each module."
    )
    video_views: Literal["best", "all"] = Field(
        "best", description="Judge a video's modules in their first and sharpest frames, or in all."
    )
    workers: int | None = Field(None, ge=1, le=256, description="Processes; else one per core.")
    mavlink: str | None = Field(
        None,
        description="The autopilot: udpin:127.0.0.1:14550, tcp:HOST:PORT or /dev/serial0,57600.",
    )
