"""Users' own cells: a folder for each class, a CSV file, or another tool's labels."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge_app.errors import ConfigError, ImageError
from edge_app.pipeline.inference.manifest import DataCredit
from edge_app.record import SEVERITIES
from edge_app.sources.capture.files import find_images
from edge_app.tables import read_table
from trainer.data.annotations.cells import annotated_cells
from trainer.data.annotations.files import label_files
from trainer.data.annotations.pictures import folded
from trainer.data.samples import PART_WORDS, Dataset, Sample, read_cell
from trainer.recipe import LabelledData

SOURCE = "own cells"
LABELS_NAME = "labels.csv"
SOUND_WORDS = ("sound", "good", "ok", "pass", "intact", "normal", "no", "false")
DEFECTIVE_WORDS = (
    *("defective", "defect", "bad", "nok", "ng", "fail", "damaged", "yes", "true"),
    *("crack", "cracked", "inactive"),
)


@dataclass(frozen=True)
class ListedCell:
    where: str
    path: Path
    label: str
    module: str
    part: str


def read_labelled(data: LabelledData) -> Dataset:
    """The cells, with an empty part or module where none is given. All faults come at once."""
    if not data.path.exists():
        raise ConfigError(f"{data.path} is not there.")
    credits = [DataCredit(name=SOURCE, licence=data.licence)]
    if not _table_in(data.path) and (files := label_files(data.path)):
        return Dataset(annotated_cells(data, files, SOURCE), credits)
    samples, faults = [], []
    for entry in _entries(data.path):
        try:
            samples.append(_sample(entry, data.repeat))
        except (ImageError, ValueError) as error:
            faults.append(f"  {entry.where}: {error}")
    if faults:
        raise ConfigError("\n".join([f"{len(faults)} cells cannot be used:", *faults]))
    if not samples:
        raise ConfigError(f"{data.path} holds no labelled cells.")
    return Dataset(samples, credits)


def _entries(path: Path) -> Iterator[ListedCell]:
    if not path.is_dir():
        return _table_entries(path)
    return _table_entries(table) if (table := _table_in(path)) else _folder_entries(path)


def _table_in(folder: Path) -> Path | None:
    return next((file for file in folder.glob("*") if file.name.lower() == LABELS_NAME), None)


def _table_entries(table: Path) -> Iterator[ListedCell]:
    required = {
        "file": ("filename", "image", "path", "picture"),
        "label": ("class", "defective", "verdict", "probability"),
    }
    optional = {"module": ("module_id", "serial"), "split": ("part", "set")}
    for row in read_table(table, required, optional):
        path = _as_on_disk(table.parent, row["file"].replace("\\", "/"))
        where = f"{table.name}, line {row.line}, {row['file']}"
        yield ListedCell(where, path, row["label"], folded(row["module"]), row["split"])


def _as_on_disk(folder: Path, name: str) -> Path:
    path = folder
    for step in Path(name).parts:
        with contextlib.suppress(OSError):
            if not (path / step).exists():
                alike = [p.name for p in path.iterdir() if folded(p.name) == folded(step)]
                step = alike[0] if len(alike) == 1 else step
        path /= step
    return path


def _folder_entries(root: Path) -> Iterator[ListedCell]:
    """[PART/]CLASS/[MODULE/]picture."""
    for path in find_images([root]):
        folders = list(path.relative_to(root).parts[:-1])
        part = folders.pop(0) if folders and folders[0].lower() in PART_WORDS else ""
        label, module, *_ = [*folders, "", ""]
        yield ListedCell(str(path), path, label, folded(module), part)


def _sample(entry: ListedCell, repeat: int) -> Sample:
    target, severity = _read_label(entry.label)
    if entry.part and entry.part.lower() not in PART_WORDS:
        raise ValueError(f"the split {entry.part!r} is not train, val or test.")
    return Sample(
        name=str(entry.path),
        pixels=read_cell(entry.path),
        defective=target >= 0.5,
        target=target,
        module=entry.module,
        source=SOURCE,
        part=PART_WORDS.get(entry.part.lower(), ""),
        severity=severity,
        repeat=repeat,
    )


def _read_label(text: str) -> tuple[float, int | None]:
    word = text.strip().casefold()
    if word in SEVERITIES:
        return SEVERITIES.index(word) / 3, SEVERITIES.index(word)
    if word in SOUND_WORDS + DEFECTIVE_WORDS:
        return float(word in DEFECTIVE_WORDS), None
    with contextlib.suppress(ValueError):
        if 0 <= (number := float(word.replace(",", "."))) <= 1:
            return number, None
    raise ValueError(
        f"the label {text!r} is not sound, defective, one of {', '.join(SEVERITIES)}, "
        "or a number from 0 to 1."
    )
