"""Tells a colour cast from real or false colour.

Silicon glows in one narrow band, so a camera shows it in one hue, paler or deeper.

So a picture is in real colour if many lit pixels lie far from its median hue, in angle and in
saturation. The limits are set by judgement.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.sources.decoding.convert import LUMA_RGB

LIT_FROM_SHARE = 0.35
MIN_LIT_BYTE = 24
SMOOTHED_PX = 5
# In units of saturation. Lens shading in Pi cameras moves the tint by about half of this.
MIN_OTHER_DISTANCE = 0.14
OTHER_HUE_DEG = 22
# Where one channel clips before the others, the hue turns.
OTHER_CLIPPED_HUE_DEG = 50
MAX_OTHER_SHARE = 0.08
MIN_TABLE_ENTRIES = 64
MAX_TABLE_STEP_RATIO = 5
MAX_TABLE_STEP_SHARE = 0.1
MIN_TABLE_RISE = -0.85


def has_several_hues(colours: np.ndarray) -> bool:
    return other_hue_share(colours) > MAX_OTHER_SHARE


def other_hue_share(colours: np.ndarray) -> float:
    """The share of the lit pixels, (..., 3) RGB, whose colour is no shade of the usual one."""
    rgb = np.nan_to_num(colours.astype(np.float32), posinf=0, neginf=0)
    if rgb.ndim == 3:  # in a dim picture, noise gives every pixel a hue of its own
        rgb = cv2.blur(rgb, (SMOOTHED_PX, SMOOTHED_PX))
    rgb = rgb.reshape(-1, 3)
    rgb = rgb[:: 1 + len(rgb) // 20_000]
    rgb -= min(float(np.percentile(rgb, 0.5)), 0)
    red, green, blue = rgb.T
    value = np.maximum(np.maximum(red, green), blue)
    least = MIN_LIT_BYTE if colours.dtype == np.uint8 else 0
    lit = value > max(LIT_FROM_SHARE * np.percentile(value, 95), least)
    if lit.mean() < 0.01:
        return 0.0
    # Hue is the angle, saturation about the length.
    tints = (red - (green + blue) / 2 + 0.866j * (green - blue))[lit] / value[lit]
    usual = np.median(tints.real) + 1j * np.median(tints.imag)
    turn_deg = np.abs(np.angle(tints * np.conj(usual), deg=True))
    if abs(usual) < MIN_OTHER_DISTANCE / 4:
        turn_deg = np.abs(np.angle(tints * np.conj(tints.mean()), deg=True))
    distance = np.abs(tints) * np.sin(np.radians(np.minimum(turn_deg, 90)))
    clipped = value[lit] >= 0.98 * value.max()
    turned = turn_deg > np.where(clipped, OTHER_CLIPPED_HUE_DEG, OTHER_HUE_DEG)
    return float((turned & (distance > MIN_OTHER_DISTANCE)).mean())


def is_display_table(palette: np.ndarray) -> bool:
    """Whether a palette, (n, 3), only paints measured values, which the indices then still hold.

    Such a table runs through several hues in even steps. One chosen for a picture does not.
    """
    if len(palette) < MIN_TABLE_ENTRIES:
        return False
    steps = np.linalg.norm(np.diff(palette.astype(np.float32), axis=0), axis=1)
    # A table of more than 8 bits repeats each of its colours.
    moves = steps[steps > 0]
    if len(moves) < MIN_TABLE_ENTRIES - 1:
        return False
    # Programs that choose a palette list it from light to dark, which can look as even.
    if np.corrcoef(palette @ LUMA_RGB, np.arange(len(palette)))[0, 1] < MIN_TABLE_RISE:
        return False
    longest = min(MAX_TABLE_STEP_RATIO * moves.mean(), MAX_TABLE_STEP_SHARE * palette.max())
    return bool(moves.max() <= longest) and has_several_hues(palette)
