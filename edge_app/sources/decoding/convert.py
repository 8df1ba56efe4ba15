"""Turns an array of any type, grey or colour, into a frame's grey counts.

Colour becomes luma. Signed and floating values are scaled into 16 bits. The limits are set by
judgement.
"""

from __future__ import annotations

import math
from typing import Any

import cv2
import numpy as np

from edge_app.errors import ImageError
from edge_app.frame import Frame
from edge_app.sources.decoding.formats import check_size
from edge_app.sources.sensor import (
    BYTE_TO_WORD,
    CLIPPED_ABOVE,
    SensorFrame,
    bands,
    sample,
    usual_full_scale,
)

# JPEG's own weights, so that a picture gives the same grey in every format.
LUMA_RGB = np.array([0.299, 0.587, 0.114], np.float32)
WORD_MAX = 65535
# With more of their range below zero than this, values are shifted; with less it is noise.
MAX_NEGATIVE_SHARE = 0.1
# Of an offset, no more than this many times the picture's span is kept, or 16 bits would not do.
MAX_OFFSET_SPANS = 20
# A colour this much weaker than the strongest holds too little to make up for its clipping.
WEAK_COLOUR = 0.25


def frame_from_array(
    array: np.ndarray, source: str = "array", *, bgr: bool = False, **frame_fields: Any
) -> Frame:
    """A frame from (height, width) or (height, width, channels); alpha is passed over.

    Colours are in RGB order, or in OpenCV's with `bgr`. Grey uint8 and uint16 are not copied.
    Unless `full_scale` is given, it is the smallest usual bit depth that holds the values.
    """
    array = _without_alpha(np.asarray(array))
    if array.ndim == 3 and _is_neutral(array):
        array = array[..., 1]
    stated_scale = frame_fields.pop("full_scale", None)
    current_off = frame_fields.pop("current_off", None)
    weights = LUMA_RGB[::-1] if bgr else LUMA_RGB
    zero, gain = _scale(array)

    def counts(values: np.ndarray) -> np.ndarray:
        if values.ndim == 2 and values.dtype in (np.uint8, np.uint16) and gain == 1:
            return np.ascontiguousarray(values)
        return _to_words(values, weights, zero, gain)

    pixels = counts(array)
    if stated_scale is not None:
        full_scale = min(round((stated_scale - zero) * gain), WORD_MAX)
    elif array.dtype == np.uint8:
        full_scale = round(255 * gain)
    else:
        full_scale = usual_full_scale(
            int((pixels if array.ndim == 2 else counts(array.max(axis=2))).max())
        )
    colours = sample(array)[..., :: -1 if bgr else 1] if array.ndim == 3 else None
    clipped = None if colours is None else clipped_colours(colours, full_scale / gain + zero)
    if current_off is not None:
        current_off = counts(_without_alpha(np.asarray(current_off)))
    return SensorFrame(
        pixels,
        full_scale,
        source,
        current_off=current_off,
        gain=gain,
        input_type=array.dtype.name,
        clipped=clipped,
        colours=colours,
        **frame_fields,
    )


def clipped_colours(colours: np.ndarray, full_scale: float) -> np.ndarray:
    """Where all colours that carry the picture clip; burnt-out magenta is only mid-grey."""
    means = np.nan_to_num(colours, posinf=0, neginf=0).mean(axis=(0, 1))
    strong = means >= min(WEAK_COLOUR * means.max(), means.max())
    return colours[..., strong].min(axis=2) >= CLIPPED_ABOVE * full_scale


def _without_alpha(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind not in "buif":
        raise ImageError(f"The picture holds {array.dtype.name} values, not real numbers.")
    if array.ndim not in (2, 3) or (array.ndim == 3 and not 1 <= array.shape[2] <= 4):
        raise ImageError(
            f"The picture has the shape {array.shape}, not (height, width) with up to 4 channels."
        )
    check_size(array.shape[1], array.shape[0])
    if array.ndim == 3:
        array = array[..., :3] if array.shape[2] >= 3 else array[..., 0]
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _is_neutral(colours: np.ndarray) -> bool:
    few = sample(colours)
    return bool((few == few[..., :1]).all())


def _scale(array: np.ndarray) -> tuple[float, float]:
    """The value that becomes 0, and the counts for each unit above it."""
    if array.dtype == np.bool_:
        return 0, WORD_MAX
    if array.dtype == np.uint8:
        # A tint's grey spans few of 256 levels, so it is kept in 16 bits.
        return 0, BYTE_TO_WORD if array.ndim == 3 else 1
    if array.dtype == np.uint16:
        return 0, 1
    values = sample(array).astype(np.float64)
    values = values[np.isfinite(values)]
    if not values.size:
        raise ImageError("The picture holds no finite values.")
    # Percentiles, so that one wild pixel cannot squeeze the picture into a few counts.
    low, high = map(float, np.percentile(values, [0.5, 99.5]))
    zero = 0.0
    if low < -MAX_NEGATIVE_SHARE * (high - low):
        lowest = float(np.iinfo(array.dtype).min) if array.dtype.kind == "i" else -math.inf
        zero = lowest if low < lowest / 2 else low
    are_counts = array.dtype.kind != "f" or (high > 1 and bool((values == np.rint(values)).all()))
    if high > low and not (are_counts and high - zero <= WORD_MAX):
        zero = max(zero, low - MAX_OFFSET_SPANS * (high - low))
    top = min(float(values.max()), zero + 4 * (high - zero)) - zero
    if top <= 0 or (are_counts and top <= WORD_MAX):
        return zero, 1
    bits = math.ceil(math.log2(top))
    if bits <= 0:
        return zero, WORD_MAX / 2.0 ** (bits if bits < -4 else 0)
    return zero, WORD_MAX / (2.0 ** (bits + bits % 2) - 1 if top <= 2**bits - 1 else 2.0**bits)


def _to_words(array: np.ndarray, weights: np.ndarray, zero: float, gain: float) -> np.ndarray:
    words = np.empty(array.shape[:2], np.uint16)
    exact = np.float64 if array.dtype.itemsize == 8 or zero else np.float32
    for rows in bands(words):
        values: np.ndarray = array[rows].astype(exact, order="C")
        if values.ndim == 3:
            values = cv2.transform(values, weights[None])
        with np.errstate(over="ignore", invalid="ignore"):
            values -= zero
            values *= gain
        # fmax turns NaN into 0.
        words[rows] = np.rint(np.minimum(np.fmax(values, 0), WORD_MAX))
    return words
