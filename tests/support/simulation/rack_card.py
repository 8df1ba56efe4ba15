"""The card that a flight along racks brings home: stills with EXIF, or a video with subtitles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image

from edge_app.demo.simulation.camera import SimulatedCamera, expose
from edge_app.demo.simulation.drone import FOCAL_LENGTH_35MM, STARTED_AT, DronePose
from edge_app.demo.simulation.faces import Face
from edge_app.pipeline.geometry.grid import Grid
from tests.support.simulation.rack_flight import CELLS_M, RackFlight

# Where views differ, each frame draws from these ranges.
EXPOSURES, BLURS_PX, NOISES = (0.6, 1.25), (0.3, 1.2), (0.008, 0.04)
LENS = SimulatedCamera(vignetting=0.25, blur_px=0.3, noise=0.012)
LIT_LEVEL, NIGHT_LEVEL = 150.0, 6.0
MODULE_GAIN_SPREAD = 0.06
BLURRED_SHARE_OF_VIDEO = 0.1
JPEG_QUALITY = 90
UPRIGHT = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (CELLS_M.real / 2, CELLS_M.imag / 2)


def write_card(
    folder: Path, flight: RackFlight, faces: Sequence[Face], do_views_differ: bool = False
) -> None:
    """Each module is one of the lying `faces`, stood up in one of four ways, so some are twins."""
    folder.mkdir(parents=True, exist_ok=True)
    poses = flight.poses()
    frames = _frames(flight, faces, poses, do_views_differ)
    if flight.is_video:
        flight.drone.save_video(folder / "DJI_0001.MP4", poses, frames)
        return
    for number, (pose, pixels) in enumerate(zip(poses, frames, strict=True), 1):
        _save_still(folder / f"DJI_{number:04}.JPG", pixels, pose)


def _stood_up(flight: RackFlight, faces: Sequence[Face]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each lit module: its face's pixels, and the 3x3 from them to the plant."""
    rng, lit, modules = np.random.default_rng(flight.plant), flight.lit_modules(), []
    for at, centre in flight.modules().items():
        face = faces[int(rng.integers(len(faces)))]
        lying = Grid(face.cell_corners).corners - 0.5
        upright = np.roll(UPRIGHT, -1, axis=0) * rng.choice([-1, 1], 2)
        to_plan = cv2.getPerspectiveTransform(lying.astype(np.float32), upright.astype(np.float32))
        to_plan[:2] += np.outer((centre.real, centre.imag), to_plan[2])
        gain = (
            LIT_LEVEL / np.percentile(face.pixels[::4, ::4], 75) * rng.normal(1, MODULE_GAIN_SPREAD)
        )
        if at in lit:
            modules.append((face.pixels * np.float32(gain), to_plan))
    return modules


def _frames(
    flight: RackFlight, faces: Sequence[Face], poses: Iterable[DronePose], do_views_differ: bool
) -> Iterator[np.ndarray]:
    rng = np.random.default_rng([flight.seed, 1])
    modules = _stood_up(flight, faces)
    for pose in poses:
        light, lens = NIGHT_LEVEL + flight.drone.light(pose, modules), LENS
        if flight.is_video and rng.random() < BLURRED_SHARE_OF_VIDEO:
            light = cv2.blur(light, (max(round(flight.module_px * rng.uniform(0.01, 0.04)), 1), 2))
        if do_views_differ:
            light *= rng.uniform(*EXPOSURES)
            lens = replace(lens, blur_px=rng.uniform(*BLURS_PX), noise=rng.uniform(*NOISES))
        yield expose(light, light >= light.max() / 2, lens, rng)


def _save_still(path: Path, pixels: np.ndarray, pose: DronePose) -> None:
    taken = STARTED_AT + timedelta(seconds=pose.time_s)
    exif = Image.Exif()
    exif[ExifTags.IFD.Exif] = {
        ExifTags.Base.DateTimeOriginal: f"{taken:%Y:%m:%d %H:%M:%S}",
        ExifTags.Base.FocalLengthIn35mmFilm: round(FOCAL_LENGTH_35MM),
    }
    Image.fromarray(pixels).save(path, exif=exif.tobytes(), quality=JPEG_QUALITY)
    values = {
        "GpsLatitude": pose.latitude_deg,
        "GpsLongitude": pose.longitude_deg,
        "RelativeAltitude": pose.height_m,
        "GimbalYawDegree": pose.heading_deg,
        "GimbalPitchDegree": -90,
    }
    attributes = " ".join(f'drone-dji:{name}="{value:+.7f}"' for name, value in values.items())
    packet = f"http://ns.adobe.com/xap/1.0/\0<rdf:Description {attributes}/>".encode()
    content = path.read_bytes()
    segment = b"\xff\xe1" + (len(packet) + 2).to_bytes(2, "big") + packet
    path.write_bytes(content[:2] + segment + content[2:])
