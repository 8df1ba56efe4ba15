"""The sections that say how frames are corrected, and which are fit to judge."""

from __future__ import annotations

from pydantic import Field

from edge_app.config.base import FilePath, Section


class CalibrationConfig(Section):
    dark: FilePath | None = Field(None, description="Made by `elscan calibrate dark`.")
    flat: FilePath | None = Field(None, description="Made by `elscan calibrate flat`.")
    lens: FilePath | None = Field(None, description="Made by `elscan calibrate lens`.")
    current_off: FilePath | None = Field(
        None, description="A picture with the current off, for frames that bring none of their own."
    )
    hot_pixels: bool = Field(True, description="Replace lone bright pixels by their neighbours.")


class QualityConfig(Section):
    """A frame past one of these limits is rejected."""

    min_sharpness: float = Field(
        0.07, ge=0, description="From 0 to 1; the default is a blur of about 3 % of a cell."
    )
    max_saturation: float = Field(
        0.3, ge=0, le=1, description="The share of the cells that may be clipped; 1 accepts any."
    )
    min_signal_to_noise: float = Field(
        5.0, ge=0, description="A lit cell's level over one pixel's noise; 0 accepts any."
    )
    min_grey_levels: int = Field(
        10, ge=0, description="The least span from the darkest to the brightest part."
    )
    min_pixels_per_cell: float = Field(
        15, ge=0, description="The fewest pixels along a cell's longer side."
    )
    only_el: bool = Field(True, description="Reject photographs, thermal pictures and documents.")
