"""A camera as a source: triggers, averaging, current-off frames, and reopening."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from edge_app.config.schema import Config
from edge_app.errors import ConfigError
from edge_app.frame import utc_now
from edge_app.sources.capture.camera import (
    Camera,
    DamagedExposure,
    Exposure,
    averaged,
    patience_s,
    wait_for_exposure,
)
from edge_app.sources.capture.pins import open_output, open_trigger
from edge_app.sources.capture.source import POLL_S, CameraError, Shot, Shots, Source
from edge_app.sources.capture.triggers import Request, Trigger

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 10.0
DAMAGED_TO_REPORT = 3


class _Stopped(Exception):
    pass


class LiveSource(Source):
    """Its pins and camera are held from the first shot asked for until the last."""

    def __init__(
        self, config: Config, name: str, open_camera: Callable[[], Camera], stop: threading.Event
    ) -> None:
        super().__init__(stop)
        self._config, self._name, self._open_camera = config, name, open_camera
        self._continuous = config.trigger.type == "continuous"
        self._trigger = Trigger(config.trigger)
        self._camera: Camera | None = None
        self._current: Any = None
        self._retry_at, self._retry_s = 0.0, FIRST_RETRY_S
        self._after_gap, self._self_triggered = True, False
        self._missed_counted = self._damaged_in_a_row = 0
        self._patience_s = patience_s(config.source.exposure_ms)
        waits_ms = config.trigger.delay_ms + 2 * config.output.current_settle_ms
        self.longest_shot_s = 2 * config.source.average * self._patience_s + waits_ms / 1000

    @property
    def can_capture(self) -> bool:
        return not (self._config.source.line_scan or self._self_triggered)

    def capture(self, request: Request) -> None:
        self._trigger.put(request)

    def shots(self) -> Shots:
        config = self._config
        with contextlib.ExitStack() as stack:
            if config.output.current_pin is not None:
                switch = open_output(config.output.current_pin, config.output)
                self._current = stack.enter_context(switch)
            if config.trigger.type == "gpio":
                stack.enter_context(open_trigger(config.trigger, self._trigger.fire))
            stack.callback(self._close)
            while not self.stop.is_set():
                yield self._step()
            for request in self._trigger.left():
                yield self._refuse(request, "The station stopped before it could expose.")

    def _step(self) -> Shot | None:
        request = None
        try:
            self._reopen_if_due()
            if self._continuous:
                if request := self._trigger.next(0):
                    return self._serve(request)
                if self._camera:
                    return self._shoot(self._camera, None)
                self.stop.wait(POLL_S)
                return None
            request = self._next_request()
            if request:
                return self._serve(request)
            if self._camera:
                self._camera.check()
            return None
        except _Stopped:
            reason = "The station stopped during the exposure."
        except ConfigError as error:
            if not self.opened.is_set():
                raise
            reason = self._lose_camera(str(error))
        except DamagedExposure as error:
            # A camera that is fired for each module has just lost one; a strip counts as a gap.
            return None if self._config.source.line_scan else Shot(self._name, error=str(error))
        except CameraError as error:
            reason = self._lose_camera(str(error))
        except Exception as error:
            log.exception("The camera's library failed.")
            reason = self._lose_camera(f"The camera failed: {error!r}.")
        return self._refuse(request, reason) if request else None

    def _next_request(self) -> Request | None:
        request = self._trigger.next()
        missed = self._trigger.missed
        self.dropped += missed - self._missed_counted
        self._missed_counted = missed
        return request

    def _serve(self, request: Request) -> Shot | None:
        if self._camera is None:
            return self._refuse(request, self.problem or "The camera is not open.")
        trigger = self._config.trigger
        late_s = time.monotonic() - request.at - trigger.delay_ms / 1000
        if late_s > trigger.max_wait_s:
            # By now another module may be under the camera, and would get this serial.
            reason = (
                f"The station was busy for {late_s:.1f} s after the trigger, so did not expose."
            )
            return self._refuse(request, reason)
        self._pause(-late_s)
        return self._shoot(self._camera, request)

    def _refuse(self, request: Request, reason: str) -> Shot:
        return Shot(self._name, error=reason, request=request)

    def _shoot(self, camera: Camera, request: Request | None) -> Shot | None:
        source = self._config.source
        fresh = request is not None or self._current is not None
        try:
            self._switch_current(True)
            if fresh:
                camera.flush()
            # A camera with its own trigger may be silent for hours; the watchdog must know.
            first = (
                self._poll(camera) if camera.self_triggered and not fresh else self._read(camera)
            )
            if first is None:
                return None
            captured_at = utc_now()
            lit = self._average(camera, first)
        finally:
            if self._current:
                self._current.off()
        dark = None
        if source.current_off:
            self._switch_current(False)
            camera.flush()
            dark = self._average(camera, self._read(camera)).pixels
        self.problem, self._retry_s = None, FIRST_RETRY_S
        self.opened.set()
        lost = 0 if fresh else lit.lost_before
        self.dropped += lost
        after_gap, self._after_gap = self._after_gap or lost > 0, False
        serial = request.serial if request else None
        frame = lit.as_frame(self._name, captured_at=captured_at, serial=serial, current_off=dark)
        return Shot(self._name, frame, request=request, droppable=not request, after_gap=after_gap)

    def _switch_current(self, on: bool) -> None:
        if self._current:
            self._current.value = on
            self._pause(self._config.output.current_settle_ms / 1000)

    def _average(self, camera: Camera, first: Exposure) -> Exposure:
        return averaged(first, self._config.source.average, lambda: self._read(camera))

    def _read(self, camera: Camera) -> Exposure:
        return wait_for_exposure(lambda: self._poll(camera), self._patience_s)

    def _poll(self, camera: Camera) -> Exposure | None:
        try:
            exposure = camera.read()
        except DamagedExposure as error:
            self.dropped += 1
            self._after_gap = True
            self._damaged_in_a_row += 1
            if self._damaged_in_a_row >= DAMAGED_TO_REPORT:
                self.problem = str(error)
            self._pause(0)
            raise
        if exposure is None:
            self._pause(0)
        else:
            self._damaged_in_a_row = 0
        return exposure

    def _pause(self, seconds: float) -> None:
        if self.stop.wait(max(seconds, 0)):
            raise _Stopped

    def _reopen_if_due(self) -> None:
        if self._camera is None and time.monotonic() >= self._retry_at:
            self._camera = self._open_camera()
            self._self_triggered = self._continuous and self._camera.self_triggered
            self._after_gap = True
            if not self._camera.self_triggered and not self._continuous:
                self._read(self._camera)  # Learn now, not at the first module, if it works.
            if self._camera.self_triggered or not self._continuous:
                self.problem, self._retry_s = None, FIRST_RETRY_S
                self.opened.set()

    def _lose_camera(self, problem: str) -> str:
        self._close()
        self.problem = problem
        self._retry_at = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)
        return problem

    def _close(self) -> None:
        camera, self._camera = self._camera, None
        if camera:
            camera.close()
