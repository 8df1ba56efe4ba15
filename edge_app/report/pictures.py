"""The JPEG pictures of a report's modules."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import cv2
import numpy as np

from edge_app.report.folder import ReportFolder
from edge_app.results.findings import Finding
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.store.pictures import stored_pixels, stored_views

VIEWS = ("grey", "false_colour", "defects")
THUMBNAIL_PX = 240
JPEG_QUALITY = 80


def encode_views(views: Mapping[str, np.ndarray]) -> dict[str, bytes]:
    """The views and a thumbnail as JPEG."""
    return {**{name: _jpeg(views[name]) for name in VIEWS}, "small": thumbnail(views["grey"])}


def thumbnail(picture: np.ndarray) -> bytes:
    scale = min(1.0, THUMBNAIL_PX / max(picture.shape))
    return _jpeg(cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))


def save_pictures(folder: ReportFolder, key: str, pictures: Mapping[str, bytes]) -> None:
    # The thumbnail comes last and whole, so that it vouches for the others after a crash.
    for name in VIEWS:
        (folder.pictures / f"{key}-{name}.jpg").write_bytes(pictures[name])
    unfinished = folder.pictures / f"{key}-small.part"
    unfinished.write_bytes(pictures["small"])
    unfinished.replace(unfinished.with_suffix(".jpg"))


def draw_pictures(folder: ReportFolder, store: Store, entry: Entry, finding: Finding) -> bool:
    """Draw a module's pictures if they are missing or it was ruled on. Returns if it has any."""
    if entry.overrulings_json or not has_pictures(folder, finding.key):
        module = finding.module
        if pixels := stored_pixels(store.pictures(entry.id), module, finding.index):
            save_pictures(folder, finding.key, encode_views(stored_views(module, pixels)))
    return has_pictures(folder, finding.key)


def has_pictures(folder: ReportFolder, key: str) -> bool:
    return all((folder.pictures / f"{key}-{name}.jpg").exists() for name in (*VIEWS, "small"))


def remove_other_pictures(folder: ReportFolder, keys: Collection[str]) -> None:
    for path in folder.pictures.glob(f"{'?' * 16}-*.jpg"):
        if path.name.split("-")[0] not in keys:
            path.unlink()


def _jpeg(picture: np.ndarray) -> bytes:
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()
