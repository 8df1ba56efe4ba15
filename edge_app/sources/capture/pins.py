"""GPIO: the trigger input, the switch for the module's current, and the verdict outputs."""

from __future__ import annotations

import contextlib
import logging
import math
import queue
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

from edge_app.config.station import OutputConfig, TriggerConfig
from edge_app.errors import ConfigError
from edge_app.record import Outcome

log = logging.getLogger(__name__)

_PULSES_QUEUED = 1
"""Analysis waits for the pins, since a late pass might be taken for the next module's."""


def _open_pin(kind: str, pin: int, **options: Any) -> Any:
    try:
        import gpiozero
    except ImportError:
        raise ConfigError("GPIO pins need: pip install 'elscan[gpio]'") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # One for each driver that it tries in vain.
            return getattr(gpiozero, kind)(pin, **options)
    except Exception as error:
        raise ConfigError(
            f"GPIO {pin} cannot be opened: {error} On a Pi, install python3-lgpio "
            "and add this user to the group gpio."
        ) from None


def open_output(pin: int, config: OutputConfig) -> Any:
    """A context manager with on() and off(), which starts off."""
    return _open_pin("DigitalOutputDevice", pin, active_high=config.active_high)


def open_trigger(config: TriggerConfig, fire: Callable[[], None]) -> Any:
    """A context manager that calls `fire` on each edge, but not on a contact's bounces."""
    assert config.pin is not None
    device = _open_pin("DigitalInputDevice", config.pin, pull_up=config.edge == "falling")
    last_edge_at = -math.inf

    def on_edge(active: bool) -> None:
        nonlocal last_edge_at
        # Both edges count, since a contact also bounces as it opens.
        quiet_ms = 1000 * (time.monotonic() - last_edge_at)
        last_edge_at = time.monotonic()
        if active and quiet_ms >= config.debounce_ms:
            fire()

    device.when_activated = lambda: on_edge(True)
    device.when_deactivated = lambda: on_edge(False)
    return device


class VerdictPins:
    """One pulse for each record, in order. A context manager; without pins it does nothing."""

    def __init__(self, config: OutputConfig) -> None:
        self._pulse_s = config.pulse_ms / 1000
        self._verdicts: queue.Queue[int | None] = queue.Queue(_PULSES_QUEUED)
        self._thread = threading.Thread(target=self._pulse, name="verdicts", daemon=True)
        # A line that is wired for pass and fail alone must still hold back what did not pass.
        self._numbers = {
            "pass": config.pass_pin,
            "fail": config.fail_pin,
            "review": config.fail_pin if config.review_pin is None else config.review_pin,
            "retake": config.fail_pin if config.retake_pin is None else config.retake_pin,
        }
        with contextlib.ExitStack() as stack:
            used = {pin for pin in self._numbers.values() if pin is not None}
            self._pins = {pin: stack.enter_context(open_output(pin, config)) for pin in used}
            self._opened = stack.pop_all()

    def __enter__(self) -> VerdictPins:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._verdicts.put(None)
        self._thread.join()
        self._opened.close()

    def show(self, outcome: Outcome) -> None:
        if (pin := self._numbers[outcome]) is not None:
            self._verdicts.put(pin)

    def _pulse(self) -> None:
        while (pin := self._verdicts.get()) is not None:
            try:
                self._pins[pin].on()
                time.sleep(self._pulse_s)
                self._pins[pin].off()
            except Exception:
                log.exception("The verdict could not be put on its pin.")
            time.sleep(self._pulse_s)  # Else two equal verdicts would read as one.
