"""Where a station's frames come from."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, model_validator

from edge_app.config.base import FilePath, Section

SourceType = Literal["folder", "video", "v4l2", "gstreamer", "picamera2", "genicam"]
Features = dict[str, bool | int | float | str]

_EXPOSING = {"average", "current_off"}
_SENSOR = {"camera", "exposure_ms", "gain", "width_px", "height_px"}
_KEYS_BY_TYPE: dict[str | None, set[str]] = {
    None: set(),
    "folder": {"path", "settle_s", "delete_after", "bit_depth", "line_scan"},
    "video": {"path", "url", "line_scan", *_EXPOSING},
    "v4l2": {"focus", "pixel_format", "bit_depth", "line_scan", *_SENSOR, *_EXPOSING},
    "gstreamer": {"pipeline", "bit_depth", "line_scan", *_EXPOSING},
    "picamera2": {"focus", *_SENSOR, *_EXPOSING},
    "genicam": {"producer", "pixel_format", "features", "line_scan", *_SENSOR, *_EXPOSING},
}
_NEEDED_BY_TYPE: dict[str | None, str] = {
    "folder": "path",
    "gstreamer": "pipeline",
    "picamera2": "exposure_ms",
}


class LineScanConfig(Section):
    """The source gives strips whose rows lie across the belt; each module becomes a frame."""

    threshold: float = Field(
        0.06, gt=0, lt=1, description="Share of full scale above which a line shows a module."
    )
    gap_lines: int = Field(
        300, ge=1, description="Dark lines that end a module; more than any dark part inside one."
    )
    min_lines: int = Field(32, ge=1, description="Anything shorter is a speck, not a module.")
    max_lines: int = Field(20_000, ge=64, le=65_000, description="Anything longer is refused.")
    reverse: bool = Field(False, description="Put the last line at the top of the frame.")

    @model_validator(mode="after")
    def _check_lengths(self) -> LineScanConfig:
        if max(self.min_lines, self.gap_lines) >= self.max_lines:
            raise ValueError("max_lines must be more than min_lines and gap_lines")
        return self


class SourceConfig(Section):
    type: SourceType | None = Field(None, description="The kind of source; `elscan run` needs it.")
    path: FilePath | None = Field(None, description="The watched folder, or the video file.")
    settle_s: float = Field(
        1.0, ge=0, le=3600, description="How long a file must stay unchanged before it is read."
    )
    delete_after: bool = Field(False, description="Delete each file once its record is stored.")
    url: str | None = Field(None, description="A video stream, such as rtsp://camera/main.")
    pipeline: str | None = Field(None, description="A GStreamer pipeline that ends in appsink.")
    camera: int | str | None = Field(
        None, description="Its number; or a V4L2 device's path; or a GenICam serial, in quotes."
    )
    producer: FilePath | None = Field(
        None, description="The GenTL producer (.cti); else those in GENICAM_GENTL64_PATH."
    )
    exposure_ms: float | None = Field(None, gt=0, le=1_000_000, description="A fixed exposure.")
    gain: float | None = Field(None, ge=0, description="A fixed gain, in the camera's own unit.")
    focus: float | None = Field(
        None,
        ge=0,
        description="For a lens with a motor. A Pi counts dioptres: 0 is far, 2 is 0.5 m.",
    )
    width_px: int | None = Field(
        None, ge=1, le=65_000, description="The width of one of the sensor's modes."
    )
    height_px: int | None = Field(None, ge=1, le=65_000, description="The height of that mode.")
    pixel_format: str | None = Field(
        None, description="Such as Y16 (V4L2) or Mono12; GenICam takes the deepest if unset."
    )
    bit_depth: int | None = Field(None, ge=9, le=16, description="Bits used of 16-bit pixels.")
    features: Features | list[Features] = Field(
        default_factory=dict,
        description="GenICam features, set in order; true runs a command. A list may repeat one.",
    )
    average: int = Field(1, ge=1, le=256, description="Exposures averaged into one frame.")
    current_off: bool = Field(
        False, description="Also expose with the current off; needs output.current_pin."
    )
    line_scan: LineScanConfig | None = Field(None, description="Join strips into frames.")

    @model_validator(mode="after")
    def _check_keys_fit_type(self) -> SourceConfig:
        for key, field in type(self).model_fields.items():
            changed = getattr(self, key) != field.get_default(call_default_factory=True)
            if changed and key != "type" and key not in _KEYS_BY_TYPE[self.type]:
                if self.type is None:
                    raise ValueError(f"a source with {key} needs a type, such as folder")
                raise ValueError(f"{key} has no effect on a {self.type} source; leave it out")
        needed = _NEEDED_BY_TYPE.get(self.type)
        if needed and getattr(self, needed) is None:
            raise ValueError(f"a {self.type} source needs {needed}")
        if self.type == "video" and (self.path is None) == (self.url is None):
            raise ValueError("a video source needs either path or url")
        if self.type == "picamera2" and isinstance(self.camera, str):
            raise ValueError("a picamera2 camera is named by its number, such as 0")
        if self.type == "v4l2" and len(self.pixel_format or "") > 4:
            raise ValueError("a V4L2 pixel_format has up to four characters, such as Y16 or GREY")
        if self.type == "picamera2" and self.gain == 0:
            raise ValueError("a gain of 0 means automatic to picamera2; give 1 or more")
        if (self.width_px is None) != (self.height_px is None):
            raise ValueError("width_px and height_px go together")
        if (self.average > 1 or self.current_off) and (self.line_scan or self.path):
            raise ValueError("average and current_off need a camera that sees a module at rest")
        return self
