"""Remembers where each reported module was cut from, so that its cells can be cut again."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge_app.config.imaging import CalibrationConfig
from edge_app.report.folder import ReportFolder

VERSION = 1
SCHEMA = """
CREATE TABLE IF NOT EXISTS origins (
    key TEXT PRIMARY KEY, root BLOB, name BLOB, size INTEGER, frame INTEGER,
    rows INTEGER, corners BLOB, calibration TEXT
)"""


@dataclass(frozen=True, eq=False)
class Origin:
    root: Path
    name: Path
    """From the root."""
    size_bytes: int
    frame: int
    cell_corners: np.ndarray
    """In the frame as `calibration` corrects it."""
    calibration: CalibrationConfig


class Origins:
    """Entries stay when the report is made again, so corrections to an older one still work."""

    def __init__(self, folder: ReportFolder) -> None:
        self._db = folder.open_database("origins.db", VERSION, SCHEMA)

    def __enter__(self) -> Origins:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.commit()
        self._db.close()

    def add(self, key: str, origin: Origin) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO origins VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (
                *(key, bytes(origin.root), bytes(origin.name), origin.size_bytes, origin.frame),
                len(origin.cell_corners),
                origin.cell_corners.astype("<f4").tobytes(),
                origin.calibration.model_dump_json(),
            ),
        )

    def get(self, key: str) -> Origin | None:
        found = self._db.execute("SELECT * FROM origins WHERE key = ?", (key,)).fetchone()
        if found is None:
            return None
        _, root, name, size_bytes, frame, rows, corners, calibration = found
        return Origin(
            Path(os.fsdecode(root)),
            Path(os.fsdecode(name)),
            size_bytes,
            frame,
            np.frombuffer(corners, "<f4").reshape(rows, -1, 4, 2),
            CalibrationConfig.model_validate_json(calibration),
        )
