"""Finds a camera's exposure and focus, takes its dark frame, and judges what it will show.

The exposure is scaled by `exposure_factor` until that is 1. The focus is a coarse sweep of the
motor, refined by halving the step around the best stop. The limits are set by judgement.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from edge_app.config.schema import Config
from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError
from edge_app.frame import Frame
from edge_app.layout import parse_layout
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.imaging.advice import (
    advise,
    crack_outlook,
    exposure_factor,
    focus_score,
)
from edge_app.pipeline.imaging.calibrate import CalibrationError, make_dark
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.calibration_file import Dark
from edge_app.pipeline.imaging.quality import ROUNDING_NOISE
from edge_app.pipeline.imaging.snr50 import level_and_noise, within
from edge_app.sources.capture.camera import Exposure, averaged, patience_s, wait_for_exposure
from edge_app.sources.capture.pins import open_output
from edge_app.sources.capture.sources import camera_name, open_camera
from edge_app.sources.sensor import sample

FIRST_EXPOSURE_MS = 200.0
EXPOSURE_TRIES = 12
FOCUS_STOPS, FOCUS_HALVINGS = 9, 4
# Less than this between the best and the worst focus means that there is nothing to focus on.
MIN_FOCUS_GAIN = 1.15
DARK_FRAMES = 8
MAX_DARK_SHARE = 0.2
"""A dark frame may have this share of a lit frame's glow."""


class CameraSetup:
    """The camera is opened anew for each setting, in the way that the station will open it."""

    def __init__(self, config: Config, say: Callable[[str], None]) -> None:
        if config.source.type is None or config.source.path or config.source.line_scan:
            raise ConfigError(
                "This source is no camera that sees a module at rest. Name one of its pictures: "
                "elscan calibrate camera PICTURE."
            )
        self.config, self._say = config, say
        self.settings: dict[str, float] = {}
        """The keys under `source` that were found."""
        self.switches_current = config.output.current_pin is not None

    def find_exposure(self, longest_ms: float) -> None:
        source = self.config.source
        if source.type in ("video", "gstreamer"):
            self._say("This source's exposure is set in the camera or pipeline, not by elscan.")
            return
        wanted = min(source.exposure_ms or FIRST_EXPOSURE_MS, longest_ms)
        for _ in range(EXPOSURE_TRIES):
            try:
                factor = exposure_factor(self._frame(exposure_ms=wanted))
            except ConfigError as refusal:
                if (taken := self.settings.get("exposure_ms")) is None:
                    raise
                if 0.8 < wanted / taken < 1.25:
                    self._say(f"The camera goes no further. {refusal}")
                    return
                wanted = _rounded((wanted * taken) ** 0.5)
                continue
            self.settings["exposure_ms"] = wanted
            verdict = "right" if factor == 1 else "too bright" if factor < 1 else "too dark"
            self._say(f"{wanted:g} ms: {verdict}.")
            if factor == 1:
                return
            if factor > 1 and wanted >= longest_ms:
                self._say("Check the current, then open the aperture or raise source.gain.")
                return
            wanted = min(_rounded(wanted * factor), longest_ms)

    def focus_by_motor(self) -> bool:
        """False if the lens has no motor."""
        with contextlib.closing(open_camera(self._source())) as camera:
            travel = camera.focus_range
        if travel is None:
            return False
        # V4L2 counts in whole steps.
        digits = 2 if self.config.source.type == "picamera2" else 0
        scores: dict[float, float] = {}

        def best_with(*positions: float) -> float:
            for position in {float(np.clip(round(each, digits), *travel)) for each in positions}:
                if position not in scores:
                    scores[position] = focus_score(self._frame(focus=position).pixels)
            return max(scores, key=scores.__getitem__)

        self._say("Focusing by motor.")
        step = (travel[1] - travel[0]) / (FOCUS_STOPS - 1)
        best = best_with(*np.linspace(*travel, FOCUS_STOPS))
        for _ in range(FOCUS_HALVINGS):
            step /= 2
            best = best_with(best - step, best + step)
        if scores[best] < MIN_FOCUS_GAIN * min(scores.values()):
            self._say("No focus is better than another: is a glowing module in view?")
        else:
            self.settings["focus"] = best
            self._say(f"The picture is sharpest at focus {best:g}.")
        return True

    def focus_reading(self) -> float:
        return focus_score(self._frame().pixels)

    def lit_pair(self) -> tuple[Frame, Frame]:
        with self._frames(lit=True, average=self.config.source.average) as take:
            return take(), take()

    def take_dark(self, lit: Frame) -> Dark:
        """Needs the current off or the lens capped; comparing with `lit` checks that."""
        with self._frames(lit=False, average=self.config.source.average) as take:
            first = take()
            if _glow(first) > MAX_DARK_SHARE * _glow(lit):
                raise CalibrationError(
                    "The camera still sees light, so no dark frame was taken. Cap the lens; where "
                    "stray light cannot be kept out, use source.current_off."
                )
            more = max(DARK_FRAMES // self.config.source.average - 1, 0)
            return make_dark(take() if index else first for index in range(more + 1))

    def outlook(self, pair: tuple[Frame, Frame], dark: Dark | None) -> list[str]:
        first, second = map(Corrections(dark=dark).apply, pair)
        grids = find_modules(first.pixels, parse_layout(self.config.module.layout))
        grids = [grid for grid in grids if grid.complete]
        if not grids:
            return advise(first, grids)
        floor = first.pixels.dtype.type(0 if dark else np.percentile(sample(first.pixels), 1))
        one, other = (np.maximum(frame.pixels, floor) - floor for frame in (first, second))
        level, noise = level_and_noise(one, other, within([g.corners for g in grids], one.shape))
        ratio = level / max(noise, ROUNDING_NOISE)
        outlook = crack_outlook(first, grids, self.config.module.cell_size_mm, ratio)
        found = f"A module of {grids[0].rows}x{grids[0].cols} cells is in view."
        return [found, advise(first, [])[0], outlook]

    def _source(self, **trial: float) -> SourceConfig:
        return self.config.source.model_copy(update=self.settings | trial)

    def _frame(self, **trial: float) -> Frame:
        with self._frames(lit=True, average=1, **trial) as take:
            return take()

    @contextlib.contextmanager
    def _frames(self, lit: bool, average: int, **trial: float) -> Iterator[Callable[[], Frame]]:
        source, output = self._source(**trial), self.config.output
        with contextlib.ExitStack() as stack:
            camera = stack.enter_context(contextlib.closing(open_camera(source)))
            if camera.self_triggered:
                self._say("The camera waits for its own trigger: fire it.")
            if output.current_pin is not None:
                current = stack.enter_context(open_output(output.current_pin, output))
                stack.callback(current.off)
                current.value = lit
                time.sleep(output.current_settle_ms / 1000)
            camera.flush()

            def read() -> Exposure:
                return wait_for_exposure(camera.read, patience_s(source.exposure_ms))

            yield lambda: averaged(read(), average, read).as_frame(camera_name(source))


def judge_picture(frame: Frame, config: Config) -> list[str]:
    frame = Corrections.load(config.calibration).apply(frame)
    grids = find_modules(frame.pixels, parse_layout(config.module.layout))
    return advise(frame, grids, config.module.cell_size_mm)


def _glow(frame: Frame) -> float:
    """How far the brighter parts stand above the darker, with the noise averaged out."""
    few = sample(frame.pixels).astype(np.float32)
    return float(np.ptp(cv2.resize(few, (24, 24), interpolation=cv2.INTER_AREA)))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
