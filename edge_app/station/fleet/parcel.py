"""A bundle on its way to a device: one zip file, in retained pieces at the broker or at a URL.

The device keeps each piece as it comes, so a transfer goes on after a power cut or an outage.
"""

from __future__ import annotations

import hashlib
import io
import shutil
import threading
import time
import urllib.request
import zipfile
from collections.abc import Callable, Collection
from http.client import HTTPException
from pathlib import Path

from edge_app.config.mqtt import MqttConfig
from edge_app.config.pushed import Parcel
from edge_app.errors import BundleError
from edge_app.pipeline.inference.bundle import MANIFEST_NAME, Bundle

PIECE_BYTES = 64_000
RETRY_S, URL_TIMEOUT_S = 1.0, 20

PieceAt = Callable[[int], bytes | None]
"""Gives what follows an offset, or None just now."""


class Interrupted(Exception):
    """The station is stopping. The transfer goes on at its next start."""


def pack(bundle: Bundle) -> bytes:
    """An uncompressed zip file, with the same bytes for the same bundle on any machine."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in sorted({MANIFEST_NAME, *bundle.manifest.files}):
            member = zipfile.ZipInfo(name)
            member.create_system = 3  # Unix, wherever it is packed
            archive.writestr(member, (bundle.folder / name).read_bytes())
    return file.getvalue()


def label(content: bytes, url: str | None) -> Parcel:
    return Parcel(sha256=hashlib.sha256(content).hexdigest(), size=len(content), url=url)


def piece_topic(broker: MqttConfig, parcel: Parcel, offset: int) -> str:
    # No device's id starts with @.
    return broker.topic("@models", f"{parcel.sha256[:16]}/{offset // PIECE_BYTES}")


def from_url(url: str) -> PieceAt:
    def piece_at(offset: int) -> bytes | None:
        wanted = {"Range": f"bytes={offset}-{offset + 16 * PIECE_BYTES - 1}"}
        try:
            request = urllib.request.Request(url, headers=wanted)
            with urllib.request.urlopen(request, timeout=URL_TIMEOUT_S) as answer:
                if answer.status != 206:  # This server knows no ranges.
                    answer.read(offset)
                return answer.read(16 * PIECE_BYTES)
        except (OSError, HTTPException):
            return None

    return piece_at


def receive(
    parcel: Parcel, folder: Path, piece_at: PieceAt, patience_s: float, stop: threading.Event
) -> None:
    """Make `folder` the parcel's bundle. It gives up after `patience_s` without a new piece."""
    part = folder.with_name(f"{parcel.sha256}.part")
    part.parent.mkdir(parents=True, exist_ok=True)
    if shutil.disk_usage(part.parent).free < 3 * parcel.size:
        raise BundleError(f"There is no room under {part.parent} for the model.")
    with part.open("ab", buffering=0) as file:
        file.truncate(offset := file.tell() // PIECE_BYTES * PIECE_BYTES)
        heard_at = time.monotonic()
        while offset < parcel.size:
            if stop.is_set():
                raise Interrupted
            if piece := piece_at(offset):
                offset += file.write(piece[: parcel.size - offset])
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > patience_s:
                raise BundleError(
                    f"The model stopped arriving at {offset:,} of {parcel.size:,} bytes; check "
                    f"{parcel.url or 'that the device may read @models/#'}, and push again."
                )
            else:
                stop.wait(RETRY_S)
    content = part.read_bytes()
    part.unlink()
    if hashlib.sha256(content).hexdigest() != parcel.sha256:
        raise BundleError("The model that arrived is not the one that was pushed.")
    _unpack(content, folder)


def forget_others(models: Path, kept: Collection[str | None]) -> None:
    for path in models.glob("*"):
        if path.is_dir() and path.name not in kept:
            shutil.rmtree(path, ignore_errors=True)
        elif path.suffix == ".part":
            path.unlink(missing_ok=True)


def _unpack(content: bytes, folder: Path) -> None:
    draft = folder.with_suffix(".new")
    for old in (draft, folder):
        shutil.rmtree(old, ignore_errors=True)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > len(content):
            raise BundleError("The model was not packed by `elscan fleet`.")
        archive.extractall(draft)
    draft.replace(folder)
