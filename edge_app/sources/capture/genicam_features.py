"""Sets a GenICam camera's features, and checks that it took them."""

from __future__ import annotations

import contextlib
import math
import time
from typing import Any

from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError

_DEEPEST_FIRST = ("Mono16", "Mono14", "Mono12", "Mono10", "Mono8")
# Exposure comes in whole lines of the sensor, and gain in steps.
_FLOAT_TOLERANCE, _LEAST_FLOAT_TOLERANCE = 0.03, 0.05
_COMMAND_PATIENCE_S = 5.0


def configure(nodes: Any, config: SourceConfig) -> None:
    """Raises ConfigError for whatever the camera refuses or changes."""
    groups = config.features if isinstance(config.features, list) else [config.features]
    features = [pair for group in groups for pair in group.items()]
    # Loading a user set undoes all that came before, so the source's own keys follow it.
    loaded = max(
        (n + 1 for n, (name, _) in enumerate(features) if name == "UserSetLoad"), default=0
    )
    for name, value in features[:loaded]:
        _set(nodes, name, value)
    keys = _of_keys(nodes, config)
    if not (config.pixel_format or loaded):
        offered = nodes.PixelFormat.symbolics
        if deepest := next((name for name in _DEEPEST_FIRST if name in offered), None):
            _set(nodes, "PixelFormat", deepest)
    for name, value in [*keys.items(), *features[loaded:]]:
        _set(nodes, name, value)
    # One feature can move another, as binning does the width.
    for name, value in (keys | {n: v for n, v in features[loaded:] if n in keys}).items():
        _set(nodes, name, value)


def waits_for_trigger(nodes: Any) -> bool:
    """TriggerMode has one value for each choice of TriggerSelector."""
    if not _has(nodes, "TriggerSelector"):
        return _has(nodes, "TriggerMode") and nodes.TriggerMode.value == "On"
    selector, modes = nodes.TriggerSelector, []
    chosen = selector.value
    for choice in selector.symbolics:
        with contextlib.suppress(Exception):  # A choice may be closed in the present mode.
            selector.value = choice
            modes.append(nodes.TriggerMode.value)
    with contextlib.suppress(Exception):
        selector.value = chosen
    return "On" in modes


def _of_keys(nodes: Any, config: SourceConfig) -> dict[str, Any]:
    wanted: dict[str, Any] = {
        "PixelFormat": config.pixel_format,
        "Width": config.width_px,
        "Height": config.height_px,
    }
    if config.exposure_ms is not None:
        wanted["ExposureAuto"] = "Off" if _has(nodes, "ExposureAuto") else None
        name = "ExposureTimeAbs" if _has(nodes, "ExposureTimeAbs") else "ExposureTime"
        wanted[name] = config.exposure_ms * 1000
    if config.gain is not None:
        wanted["GainAuto"] = "Off" if _has(nodes, "GainAuto") else None
        wanted["Gain"] = config.gain
    return {name: value for name, value in wanted.items() if value is not None}


def _has(nodes: Any, name: str) -> bool:
    try:
        return getattr(nodes, name).value is not None
    except Exception:
        return False


def _set(nodes: Any, name: str, value: Any) -> None:
    try:
        node = getattr(nodes, name)
    except Exception:
        raise ConfigError(f"The camera has no feature {name}.") from None
    choices = getattr(node, "symbolics", ())
    if choices and isinstance(value, bool):
        value = "On" if value else "Off"  # YAML reads a bare On or Off as a boolean.
    try:
        if hasattr(node, "execute"):
            if value:
                _execute(node)
            return
        if not _has(nodes, name) or node.value != value:
            node.value = float(value) if type(node).__name__ == "IFloat" else value
    except Exception as error:
        cause = f"it offers {', '.join(choices)}" if choices else str(error).partition("\n")[0]
        raise ConfigError(f"The camera refuses {name} = {value}: {cause}.") from None
    if _has(nodes, name) and not _agree(node.value, value):
        raise ConfigError(f"The camera makes {name} {node.value}, not {value}; ask for that.")


def _execute(node: Any) -> None:
    node.execute()
    deadline = time.monotonic() + _COMMAND_PATIENCE_S
    while not node.is_done():
        if time.monotonic() > deadline:
            raise TimeoutError(f"it was not done in {_COMMAND_PATIENCE_S:g} s")
        time.sleep(0.02)


def _agree(held: Any, wanted: Any) -> bool:
    if isinstance(held, float):
        tolerances = {"rel_tol": _FLOAT_TOLERANCE, "abs_tol": _LEAST_FLOAT_TOLERANCE}
        return math.isclose(held, float(wanted), **tolerances)
    return bool(held == wanted)
