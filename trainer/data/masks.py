"""Pictures with pixel masks: E-SCDD, UCF-EL and plain folders."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from edge_app.errors import ConfigError, ImageError
from edge_app.pipeline.inference.manifest import DataCredit
from edge_app.record import MASK_CLASSES
from edge_app.sources.capture.files import find_images
from trainer.data.samples import PARTS, read_cell
from trainer.drawing.marks import IGNORE
from trainer.recipe import MaskData

CLASS_MAPS: dict[str, dict[str, tuple[int, ...]]] = {
    "escdd": {"crack": (10, 14), "inactive": (11, 17), "finger": (15,), "corrosion": (18, 26)},
    "ucf-el": {
        "crack": (1,),
        "finger": (2,),
        "inactive": (3,),
        "corrosion": (4,),
        "ignore": (128,),
    },
    "masks": {"crack": (1,), "inactive": (2,), "finger": (3,), "corrosion": (4,), "ignore": (255,)},
}
CREDITS = {
    "escdd": DataCredit(
        name="E-SCDD",
        licence="published for research, no licence stated",
        credit="Hanifi, Jafarnejad, Köntges and others (arXiv 2511.09604), extending the "
        "benchmark of Pratt, Mattheus and Klein (2023)",
    ),
    "ucf-el": DataCredit(name="UCF-EL", licence="see the publisher's terms"),
    "masks": DataCredit(name="own masks", licence="the owner's"),
}
ESCDD_CELL_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class MaskedPicture:
    name: str
    pixels: np.ndarray
    mask: np.ndarray
    """Indices into MASK_CLASSES, or IGNORE."""
    module: str
    source: str
    part: str
    cell_share: float = 1.0
    """The side of the cell in the middle, as a share of the picture's."""
    repeat: int = 1

    @property
    def middle(self) -> tuple[slice, slice]:
        """Where the named cell lies."""
        height, width = self.mask.shape
        top, left = (round(side * (1 - self.cell_share) / 2) for side in (height, width))
        return slice(top, height - top), slice(left, width - left)


def credit_for(data: MaskData) -> DataCredit:
    credit = CREDITS[data.type]
    return credit.model_copy(update={"licence": data.licence}) if data.licence else credit


def load_masked(data: MaskData) -> list[MaskedPicture]:
    """Read a whole set; all faulty files are named in one error."""
    table = _class_table(data.class_map or CLASS_MAPS[data.type], strict=data.type == "masks")
    is_escdd = data.type == "escdd"
    pictures, faults = [], []
    for part, path, mask_path in _pairs(data):
        try:
            pixels = read_cell(path)
            mask = _read_mask(mask_path, pixels.shape, table)
        except ImageError as error:
            faults.append(f"  {path}: {error}")
            continue
        pictures.append(
            MaskedPicture(
                name=path.name,
                pixels=pixels,
                mask=mask,
                module="_".join(path.stem.split("_")[:2]) if is_escdd else path.stem,
                source=CREDITS[data.type].name,
                part=part or _part_by_name(path.stem, with_test=data.type == "masks"),
                cell_share=ESCDD_CELL_SHARE if is_escdd else 1.0,
                repeat=data.repeat,
            )
        )
    if faults:
        raise ConfigError("\n".join([f"{len(faults)} pictures cannot be used:", *faults]))
    if not pictures:
        raise ConfigError(f"{data.path} holds no pictures in the layout of type {data.type}.")
    return pictures


def _pairs(data: MaskData) -> Iterator[tuple[str | None, Path, Path]]:
    """(part, picture, mask); the part is None where the layout does not give one."""
    root = data.path
    folders: list[tuple[str | None, Path, Path]]
    if data.type == "escdd":
        folders = [(p, root / f"el_images_{p}", root / f"el_masks_{p}") for p in PARTS]
    elif data.type == "ucf-el":
        root = root / "training/data" if (root / "training/data").is_dir() else root
        folders = [
            (part, root / name / "images", root / name / "annotations")
            for part, name in ((None, "train"), ("test", "test"))
        ]
    else:
        folders = [(p, root / p / "images", root / p / "masks") for p in PARTS]
        folders.append((None, root / "images", root / "masks"))
    prefix = "Annotated_" if data.type == "ucf-el" else ""
    for part, images, masks in folders:
        if not images.is_dir():
            continue
        found = {m.relative_to(masks).with_suffix(""): m for m in _images_in(masks)}
        for path in _images_in(images):
            key = path.relative_to(images).with_name(prefix + path.stem)
            yield part, path, found.get(key, masks / f"{key}.png")


def _images_in(folder: Path) -> list[Path]:
    return list(find_images([folder])) if folder.is_dir() else []


def _part_by_name(stem: str, with_test: bool) -> str:
    """By a hash, so that a picture keeps its part when more are added."""
    tenth = zlib.crc32(stem.encode(errors="surrogateescape")) % 10
    return "val" if tenth == 0 else "test" if tenth == 1 and with_test else "train"


def _class_table(class_map: dict[str, tuple[int, ...]], strict: bool) -> np.ndarray:
    """From mask value to class; with `strict`, values that the map does not name give -1."""
    classes = {name: index for index, name in enumerate(MASK_CLASSES)} | {"ignore": IGNORE}
    table = np.full(256, -1 if strict else 0, np.int16)
    table[0] = 0
    for name, values in class_map.items():
        if name not in classes or not all(0 <= value <= 255 for value in values):
            raise ConfigError(
                f"class_map has {name}: {list(values)}; it takes values from 0 to 255 under "
                f"the names {', '.join(classes)}."
            )
        table[list(values)] = classes[name]
    return table


def _read_mask(path: Path, shape: tuple[int, ...], table: np.ndarray) -> np.ndarray:
    try:
        with Image.open(path) as image:
            values = np.asarray(image)  # a palette picture gives its indices
    except OSError as error:
        raise ImageError(f"its mask {path} cannot be read ({error.strerror or error})") from error
    if values.ndim == 3:
        if values.shape[2] > 2 and np.ptp(values[..., :3], axis=2).any():
            raise ImageError(f"its mask {path} is in colour; save class numbers as grey values")
        values = values[..., 0]
    if values.shape != shape:
        raise ImageError(f"its mask {path} has another size than the picture")
    mask = table[values.astype(int).clip(0, 255)]
    if mask.min() < 0:
        raise ImageError(f"its mask has the value {values[mask < 0][0]}; name it in class_map")
    return mask.astype(np.uint8)
