"""The report of a station's store, for a shift or a delivery."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone
from pathlib import Path

import cv2
import numpy as np

from edge_app.config.imaging import CalibrationConfig
from edge_app.config.schema import Config
from edge_app.errors import ConfigError
from edge_app.record import timestamp
from edge_app.report.findings import Finding, Place, Retake
from edge_app.report.folder import ReportFolder
from edge_app.report.origins import Origin, Origins
from edge_app.report.page import Heading
from edge_app.report.pictures import VIEWS, save_pictures, thumbnail
from edge_app.report.totals import Totals
from edge_app.report.writer import ReportWriter
from edge_app.store.database import Store

SECONDS_PER_UNIT = {"m": 60, "h": 3600, "d": 86_400}


def parse_moment(text: str) -> datetime:
    """A date and time, local unless it names a zone; or `8h` for eight hours ago."""
    try:
        if ago := re.fullmatch(r"(\d+(?:\.\d+)?) ?([mhd])", text.strip()):
            seconds = float(ago[1]) * SECONDS_PER_UNIT[ago[2]]
            return datetime.now(timezone.utc) - timedelta(seconds=seconds)
        moment = datetime.fromisoformat(re.sub(r"[Zz]$", "+00:00", text.strip()))
        return moment.astimezone(timezone.utc)
    except (ValueError, OverflowError):
        raise ConfigError(
            f"{text!r} is neither a time such as 2026-06-01T06:00 nor an age such as 8h"
        ) from None


def report_store(
    store_path: Path,
    out: Path,
    heading: Heading,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Totals:
    """Report the records captured from `since` up to, but not at, `until`."""
    if since and until and since >= until:
        raise ConfigError("--since must be earlier than --until")
    folder = ReportFolder(out)
    known = (heading.config or Config()).calibration
    # A record's corners are those of the frame as the lens drew it.
    calibration = known.model_copy(update={"lens": None})
    with (
        Store(store_path) as store,
        folder.writing(),
        Origins(folder) as origins,
        ReportWriter(folder) as writer,
    ):
        for record in store.records():
            is_early = since and record.captured_at < timestamp(since)
            if is_early or (until and record.captured_at >= timestamp(until)):
                continue
            writer.add_record(record)
            if record.status != "ok":
                writer.add_retake(Retake.of_frame(record))
                continue
            kept = store.pictures(record.id)
            for index in range(len(record.modules)):
                finding = Finding(record, index, Place.of_camera(record.position))
                _take_pictures(finding, kept, folder, origins, calibration)
                writer.add_finding(finding)
        writer.publish(heading)
    return writer.totals


def _take_pictures(
    finding: Finding,
    kept: dict[str, Path],
    folder: ReportFolder,
    origins: Origins,
    calibration: CalibrationConfig,
) -> None:
    try:
        views = {view: kept[f"module-{finding.index + 1}-{view}"].read_bytes() for view in VIEWS}
        frame = kept["frame"].resolve()
        size_bytes = frame.stat().st_size
    except (KeyError, OSError):  # not kept, or pruned
        return
    content = np.frombuffer(views["grey"], np.uint8)
    picture = cv2.imdecode(content, cv2.IMREAD_COLOR) if content.size else None
    if picture is None:
        return
    save_pictures(folder, finding.key, {**views, "small": thumbnail(picture)})
    module = finding.module
    corners = np.array([cell.corners for cell in module.cells]).reshape(module.rows, -1, 4, 2)
    if "current-off" in kept:
        calibration = calibration.model_copy(update={"current_off": kept["current-off"].resolve()})
    root = frame.parents[2]
    origin = Origin(root, frame.relative_to(root), size_bytes, 0, corners, calibration)
    origins.add(finding.key, origin)
