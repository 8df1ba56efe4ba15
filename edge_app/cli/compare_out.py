"""What `elscan compare --out` writes: a folder of documents and pictures, or one PDF."""

from __future__ import annotations

import io
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2

from edge_app.cli.inspect_files import warn
from edge_app.errors import ConfigError
from edge_app.report.claim.claim import Claim
from edge_app.report.claim.documents import write_changes, write_claim_page, write_claim_pdf
from edge_app.results.changes.compare import SCHEMA, Comparison
from edge_app.results.changes.drawing import draw_comparison, side_by_side
from edge_app.results.changes.pairing import Filed

RESULTS, PICTURES = "comparison.json", "claim_files"


class ComparisonFiles:
    def __init__(self, out: Path, title: str, scratch: Path) -> None:
        self._out, self._is_pdf = out, out.suffix.lower() == ".pdf" and not out.is_dir()
        if (out / "modules.geojson").exists():  # Its report.html would be written over.
            raise ConfigError(f"{out} holds the results of another job; name another folder.")
        folder = out.parent if self._is_pdf else out
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(f"The folder {folder} cannot be written: {error.strerror}.") from None
        self.claim = Claim(title, scratch / PICTURES)
        self._pairs: list[dict[str, Any]] = []
        self.all_written = True

    def add(self, number: int, line: dict[str, Any], comparison: Comparison) -> None:
        name, pictures = None, draw_comparison(comparison)
        self.claim.add_pair(comparison, pictures)
        if pictures and not self._is_pdf:
            about = line["serial"] or line["place"] or Path(line["after"]).stem
            name = (
                f"{number:04}-{re.sub(r'[^A-Za-z0-9]+', '-', about)[:60].strip('-')}-compared.png"
            )
            with self._writing(self._out / name) as path:
                path.write_bytes(cv2.imencode(".png", side_by_side(pictures))[1].tobytes())
        changed = [cell for cell in line["cells"] if cell["change"] != "none"]
        self._pairs.append(line | {"cells": changed, "picture": name})

    def finish(self, left: dict[str, list[Filed]], doubles: list[tuple[Filed, Filed]]) -> None:
        write_claim_pdf(pdf := io.BytesIO(), self.claim)
        with self._writing(self._out if self._is_pdf else self._out / "report.pdf") as path:
            path.write_bytes(pdf.getvalue())
        if self._is_pdf:
            return
        results: dict[str, Any] = {"schema": SCHEMA, "pairs": self._pairs}
        results |= {key: [_about(each) for each in side] for key, side in left.items()}
        results["under_two_serials"] = [[_about(each) for each in two] for two in doubles]
        with self._writing(self._out / RESULTS) as path:
            path.write_text(json.dumps(results, separators=(",", ":"), allow_nan=False))
        with self._writing(self._out / "changes.csv") as path:
            write_changes(path, self.claim)
        with self._writing(self._out / "report.html") as path:
            shutil.rmtree(self._out / PICTURES, ignore_errors=True)
            if self.claim.folder.exists():
                shutil.copytree(self.claim.folder, self._out / PICTURES)
            write_claim_page(path, self.claim)

    @contextmanager
    def _writing(self, path: Path) -> Iterator[Path]:
        try:
            yield path
        except OSError as error:
            warn(f"{path} cannot be written: {error.strerror}.")
            self.all_written = False


def _about(filed: Filed) -> dict[str, str | None]:
    return {"serial": filed.serial, "place": str(filed.place) or None, "source": filed.source}
