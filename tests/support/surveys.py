"""Small cards of stills and videos, and ways to survey them."""

import json
import re
from contextlib import contextmanager

import cv2
import numpy as np
from PIL import ExifTags, Image

from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.survey.run import run_survey
from edge_app.tables import read_table
from tests.support.frames import drawn_module

GPS = ExifTags.GPS
INSPECTED_AT = re.compile(rb'"inspected_at":"[^"]+"')


class InlinePool:
    """Does the work in this process, and notes each job."""

    def __init__(self):
        self.jobs = []

    def run(self, work, jobs):
        for job in jobs:
            self.jobs.append(job)
            yield job, work(job)


def quick_config(**sections):
    return with_overrides(with_overrides(Config(), {"model": {"backend": "forest"}}), sections)


def survey(path, out, pool=None, **sections):
    return run_survey(path, out, quick_config(**sections), pool or InlinePool())


def grainy_module(seed):
    """A 2x3 module whose cells have a grain of their own, as real ones do."""
    pixels = drawn_module(seed=seed)
    noise = np.random.default_rng(seed).normal(1, 0.06, (24, 32))
    grain = cv2.resize(noise, pixels.shape[::-1], interpolation=cv2.INTER_CUBIC)
    return np.clip(pixels * grain, 0, 255).astype(np.uint8)


def save_still(path, pixels, taken=None, at=None, focal_35mm=None, xmp=None, gps=None, **exif_tags):
    """`at` is (latitude, longitude); `xmp` holds DJI's attributes, or is the XMP's text."""
    exif = Image.Exif()
    if orientation := exif_tags.pop("Orientation", None):
        exif[ExifTags.Base.Orientation] = orientation
    tags = {"DateTimeOriginal": taken, "FocalLengthIn35mmFilm": focal_35mm, **exif_tags}
    exif[ExifTags.IFD.Exif] = {ExifTags.Base[name]: value for name, value in tags.items() if value}
    if at:
        exif[ExifTags.IFD.GPSInfo] = {
            GPS.GPSLatitudeRef: "NS"[at[0] < 0],
            GPS.GPSLatitude: _sexagesimal(at[0]),
            GPS.GPSLongitudeRef: "EW"[at[1] < 0],
            GPS.GPSLongitude: _sexagesimal(at[1]),
            **(gps or {}),
        }
    path.parent.mkdir(parents=True, exist_ok=True)
    options = {} if path.suffix.lower() == ".tif" else {"quality": 95}
    Image.fromarray(pixels).save(path, exif=exif.tobytes(), **options)
    if xmp:
        if isinstance(xmp, dict):
            attributes = " ".join(f'drone-dji:{name}="{value:+}"' for name, value in xmp.items())
            xmp = f"<rdf:Description {attributes}/>"
        packet = f"http://ns.adobe.com/xap/1.0/\0{xmp}".encode()
        segment = b"\xff\xe1" + (len(packet) + 2).to_bytes(2, "big") + packet
        content = path.read_bytes()
        path.write_bytes(content[:2] + segment + content[2:])
    return path


def _sexagesimal(degrees):
    minutes, seconds = divmod(abs(degrees) * 3600, 60)
    return (*divmod(minutes, 60), round(seconds, 4))


def save_card(folder, count):
    return [save_still(folder / f"{number}.png", grainy_module(number)) for number in range(count)]


@contextmanager
def video_writer(path, size, fps=10, codec="mp4v"):
    path.parent.mkdir(parents=True, exist_ok=True)
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), fps, size)
    assert video.isOpened()
    yield lambda grey: video.write(cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR))
    video.release()


def save_video(path, frames, **options):
    with video_writer(path, frames[0].shape[::-1], **options) as write:
        for frame in frames:
            write(frame)
    return path


def records_in(out):
    return [json.loads(line) for line in (out / "records.jsonl").read_text().splitlines()]


def rows_in(path, *columns):
    return [tuple(row[column] for column in columns) for row in read_table(path, columns)]


def published(out):
    """Every file of a report with its content, but for what is private and the time of judging."""
    files = (path for path in out.rglob("*") if path.is_file() and ".elscan" not in path.parts)
    return {path.relative_to(out): INSPECTED_AT.sub(b"", path.read_bytes()) for path in files}
