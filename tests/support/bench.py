"""A dark box for a process: the real picamera2 and gpiozero, over a stand-in sensor and pins.

The module in `box/module.png` glows while the relay is on. Making `box/step` presses the switch.
"""

import functools
import threading
import time

import cv2
import numpy as np
import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from tests.support import libcamera

SWITCH_PIN, RELAY_PIN = 17, 22
SENSOR_PX = (2300, 1500)
COUNTS_PER_LEVEL_AND_MS = 0.004
STRAY_LIGHT = 10


def build(box):
    Device.pin_factory = pins = MockFactory()

    @functools.lru_cache(maxsize=2)
    def glow(_changed_ns, exposure_ms):
        picture = cv2.imread(str(box / "module.png"), cv2.IMREAD_GRAYSCALE)
        light = np.full(SENSOR_PX[::-1], STRAY_LIGHT, np.float32)
        light[: picture.shape[0], : picture.shape[1]] += picture
        return (light * exposure_ms * COUNTS_PER_LEVEL_AND_MS).astype(np.uint16)

    def scene(exposure_ms, _focus):
        if not pins.pin(RELAY_PIN).state:
            return STRAY_LIGHT * exposure_ms * COUNTS_PER_LEVEL_AND_MS
        return glow((box / "module.png").stat().st_mtime_ns, exposure_ms)

    def work_the_switch():
        while True:
            time.sleep(0.2)
            if camera.is_held and (box / "step").exists():
                (box / "step").unlink()
                pins.pin(SWITCH_PIN).drive_low()
                pins.pin(SWITCH_PIN).drive_high()

    patch = pytest.MonkeyPatch()
    patch.setattr(libcamera, "FRAME_S", 0.05)
    camera = libcamera.install(patch).plug_in(colours="R", size=SENSOR_PX)
    camera.scene = scene
    threading.Thread(target=work_the_switch, daemon=True).start()
