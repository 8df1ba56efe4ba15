"""Keeps a survey from replacing the results of another job in its folder."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from edge_app.errors import ConfigError
from edge_app.results.store.database import Store
from edge_app.results.store.former_reports import open_store
from edge_app.results.store.job import JobInfo

SAMPLED_BYTES = 1 << 16


def marks_of_files(files: Iterable[Path], root: Path) -> dict[str, str]:
    """By name, each file's size and a checksum of its middle. Times and folders may change."""
    marks = {}
    for file in files:
        name, mark = file.relative_to(root).as_posix(), ""
        with contextlib.suppress(OSError), file.open("rb") as opened:
            size = file.stat().st_size
            opened.seek(max(size - SAMPLED_BYTES, 0) // 2)
            mark = f"{size}:{hashlib.sha256(opened.read(SAMPLED_BYTES)).hexdigest()[:16]}"
        marks[name] = mark
    return marks


@contextlib.contextmanager
def claimed_store(out: Path, job: JobInfo, replaces: bool) -> Iterator[tuple[Store, bool]]:
    """The store in `out`, and whether another job's results are to make way."""
    if Store.locate(out) == out:
        raise ConfigError(f"{out} is a station's store; name another folder.")
    with open_store(out, "job") as store:
        earlier = store.job.info()
        is_another = bool(store.count_inspected()) and not _is_same_job(earlier, job)
        if is_another and not replaces:
            named = f", {earlier.title}" if earlier.title else ""
            raise ConfigError(
                f"{out} holds the results of another job{named}. "
                "Name another folder, or give --replace."
            )
        yield store, is_another


def _is_same_job(earlier: JobInfo, job: JobInfo) -> bool:
    """They share a picture. Earlier releases noted only names and sizes."""
    marks = set(job.files.values()) - {""}
    return earlier.kind == "survey" and any(
        mark in marks or job.files.get(name, "").startswith(f"{mark}:")
        for name, mark in earlier.files.items()
    )
