"""Where things lie in a report's folder."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from edge_app.errors import ConfigError, ElscanError
from edge_app.results.store.database import PRIVATE

FILES = "report_files"


@dataclass(frozen=True)
class ReportFolder:
    path: Path

    @property
    def page(self) -> Path:
        return self.path / "report.html"

    @property
    def pictures(self) -> Path:
        return self.path / FILES / "pictures"

    @property
    def details(self) -> Path:
        return self.path / FILES / "details"

    @property
    def private(self) -> Path:
        """The store, and what resuming needs: nothing for the report's reader."""
        return self.path / PRIVATE

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Create the folder, and name it in the error if the disk fills or fails."""
        try:
            for folder in (self.private, self.pictures):
                folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(f"cannot write into {self.path}: {error.strerror}") from None
        try:
            yield
        except (OSError, sqlite3.OperationalError) as error:
            raise ElscanError(f"the report in {self.path} cannot be finished: {error}") from None

    def open_database(self, name: str, version: int, schema: str) -> sqlite3.Connection:
        """Opened for this process alone, until it is closed."""
        path = self.private / name
        db = sqlite3.connect(path, timeout=0)
        try:
            db.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; "
                "PRAGMA synchronous = NORMAL; BEGIN EXCLUSIVE; COMMIT"
            )
            found = db.execute("PRAGMA user_version").fetchone()[0]
            if found <= version:
                db.executescript(f"{schema}; PRAGMA user_version = {version}")
                return db
            problem = f"{path} has format {found}, from a newer elscan; this one reads {version}"
        except sqlite3.DatabaseError as error:
            problem = f"{path} cannot be used ({error}); delete it to start afresh"
            if "locked" in str(error):
                problem = f"another elscan is working in {self.path}"
        db.close()
        raise ConfigError(problem)
