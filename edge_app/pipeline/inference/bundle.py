"""A model bundle: a folder of models, checked against its manifest."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from edge_app.config.base import OPEN_BUNDLE
from edge_app.config.inspection import ModelConfig
from edge_app.errors import BundleError
from edge_app.pipeline.inference.manifest import (
    FORMAT_VERSION,
    MANIFEST_NAME,
    ClassifierSpec,
    DetectorSpec,
    Manifest,
)

SHIPPED = Path(__file__).resolve().parents[2] / "models"


@dataclass(frozen=True)
class Bundle:
    folder: Path
    manifest: Manifest
    sha256: str
    """Of the manifest, which holds the checksums of all other files."""
    profile: str = "default"

    @classmethod
    def load(cls, path: Path | str | None = None, profile: str = "default") -> Bundle:
        """Open the bundle in a folder, or a shipped one, and verify all its files."""
        folder = bundle_folder(path)
        text = _read(folder, MANIFEST_NAME)
        bundle = cls(folder, _parse(folder, text), hashlib.sha256(text).hexdigest(), profile)
        for name in bundle.manifest.files:
            bundle.read(name)
        if profile == "fast" and not (bundle.manifest.detector or bundle.manifest.fast_classifier):
            raise BundleError(f"The bundle {folder} has no fast classifier; use profile default.")
        return bundle

    @property
    def name(self) -> str:
        return self.manifest.name + ("-fast" if self.profile == "fast" else "")

    @property
    def classifier(self) -> ClassifierSpec | DetectorSpec:
        """The network that gives the profile's first verdicts."""
        return self.classifiers[0]

    @property
    def classifiers(self) -> list[ClassifierSpec | DetectorSpec]:
        """Those that the profile runs: a fast classifier leaves its doubts to the default one."""
        manifest = self.manifest
        fast = manifest.fast_classifier if self.profile == "fast" else None
        return [spec for spec in (manifest.detector, fast, manifest.classifier) if spec]

    def read(self, name: str) -> bytes:
        """One of the bundle's files, verified."""
        content = _read(self.folder, name)
        if hashlib.sha256(content).hexdigest() != self.manifest.checksums.get(name):
            raise self.damaged(f"{name} does not match its checksum")
        return content

    def damaged(self, cause: str) -> BundleError:
        return _damaged(self.folder, cause)


def drawn_kinds(config: ModelConfig, manifest: Manifest | None = None) -> tuple[str, ...]:
    """The kinds of defect that masks can name under these settings."""
    if config.segment == "none" or config.backend == "forest":
        return ()
    folder = bundle_folder(config.path)
    manifest = manifest or _parse(folder, _read(folder, MANIFEST_NAME))
    if manifest.detector:
        return manifest.detector.reported_kinds
    return manifest.segmenter.classes[1:] if manifest.segmenter else ()


def bundle_folder(path: Path | str | None) -> Path:
    """`open` names the second shipped bundle, unless there is a folder of that name."""
    if path is None or not str(path):
        return SHIPPED
    is_name = Path(path) == OPEN_BUNDLE and not Path(path).exists()
    return SHIPPED / OPEN_BUNDLE if is_name else Path(path)


def _damaged(folder: Path, cause: str) -> BundleError:
    return BundleError(f"The bundle {folder} is damaged: {cause}. Copy it again.")


def _read(folder: Path, name: str) -> bytes:
    if not folder.is_dir():
        raise BundleError(f"The bundle {folder} is not a folder.")
    try:
        return (folder / name).read_bytes()
    except OSError as error:
        raise _damaged(folder, f"{name} cannot be read ({error.strerror})") from error


def _parse(folder: Path, text: bytes) -> Manifest:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise _damaged(folder, f"{MANIFEST_NAME} is not JSON ({error})") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise _damaged(folder, f"{MANIFEST_NAME} has no format_version")
    if version > FORMAT_VERSION:
        raise BundleError(
            f"The bundle {folder} is too new: it has format version {version}, and this elscan "
            f"reads up to {FORMAT_VERSION}. Upgrade elscan."
        )
    try:
        return Manifest.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"])) or "the choice of networks"
        raise _damaged(folder, f"{key} in {MANIFEST_NAME} is wrong ({first['msg']})") from error
