"""The report of a station's store, for a shift or a delivery."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge_app.config.imaging import CalibrationConfig
from edge_app.config.schema import Config
from edge_app.report.findings import Finding, Place, Retake
from edge_app.report.folder import ReportFolder
from edge_app.report.method import Heading
from edge_app.report.origins import Origin, Origins
from edge_app.report.pictures import encode_views, save_pictures
from edge_app.report.totals import Totals
from edge_app.report.writer import ReportWriter
from edge_app.results.store.database import Store
from edge_app.results.store.pictures import stored_pixels, stored_views
from edge_app.results.store.selection import Selection


def report_store(store: Store, out: Path, heading: Heading, selection: Selection) -> Totals:
    folder = ReportFolder(out)
    known = (heading.config or Config()).calibration
    # A record's corners are those of the frame as the lens drew it.
    calibration = known.model_copy(update={"lens": None})
    licences: dict[str, str] = {}
    with folder.writing(), Origins(folder) as origins, ReportWriter(folder) as writer:
        for entry in selection.entries(store):
            record = entry.record
            writer.add_record(record)
            if record.model.sha256 not in licences and entry.setup and entry.setup.licence:
                licences[record.model.sha256] = entry.setup.licence
            if record.status != "ok":
                writer.add_retake(Retake.of_frame(record))
                continue
            kept = store.pictures(record.id)
            for index in range(len(record.modules)):
                finding = Finding(record, index, Place.of_camera(record.position))
                _take_pictures(finding, kept, folder, origins, calibration)
                writer.add_finding(finding)
        writer.publish(replace(heading, licences=licences))
    return writer.totals


def _take_pictures(
    finding: Finding,
    kept: dict[str, Path],
    folder: ReportFolder,
    origins: Origins,
    calibration: CalibrationConfig,
) -> None:
    module = finding.module
    pixels = stored_pixels(kept, module, finding.index)
    if pixels is None:
        return
    save_pictures(folder, finding.key, encode_views(stored_views(module, pixels)))
    if "frame" in kept:
        path = kept["frame"].resolve()
        corners = np.array([cell.corners for cell in module.cells]).reshape(module.rows, -1, 4, 2)
    else:
        path = kept[f"module-{finding.index + 1}-grey"].resolve()
        corners, calibration = pixels.grid.cell_corners, Config().calibration
    if "current-off" in kept:
        calibration = calibration.model_copy(update={"current_off": kept["current-off"].resolve()})
    root = path.parents[2]
    with contextlib.suppress(FileNotFoundError):  # Pruned just now.
        origin = Origin(root, path.relative_to(root), path.stat().st_size, 0, corners, calibration)
        origins.add(finding.key, origin)
