"""Array or path in, record out."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edge_app.errors import ConfigError, ImageError
from edge_app.record import Record

if TYPE_CHECKING:
    import numpy as np

    from edge_app.pipeline.inspector import Inspector
    from edge_app.sources.decoding.read_ahead import Reading

    Picture = np.ndarray | os.PathLike[str] | str


def inspect(picture: Picture, *, serial: str | None = None, **options: Any) -> Record:
    """The record of one frame, under a serial if given. The options are those of `inspect_all`."""
    from edge_app.results.changes.serials import given_serial

    serial = given_serial(serial)
    records = list(islice(inspect_all([picture], **options), 2))
    if len(records) != 1:
        raise ConfigError(f"{picture} does not hold exactly one frame; use inspect_all.")
    return replace(records[0], serial=serial or records[0].serial)


def inspect_all(
    pictures: Iterable[Picture] | Picture,
    *,
    layout: str | None = None,
    single_cell: bool | None = None,
    model: os.PathLike[str] | str | None = None,
    backend: str | None = None,
    profile: str | None = None,
    config: os.PathLike[str] | str | None = None,
    serial_pattern: str | None = None,
) -> Iterator[Record]:
    """A record for each frame, in order, with the model loaded once.

    A picture is an array (grey, or colour with the channels last), a file or a folder. One that
    cannot be read gives a record with status `error`. The options mean what the flags of
    `elscan inspect` do; a wrong one raises ElscanError.
    """
    import numpy as np

    from edge_app.config.load import settings_from
    from edge_app.pipeline.inspector import Inspector

    settings = settings_from(
        Path(config) if config else None,
        module={"layout": layout, "single_cell": single_cell},
        model={"path": model and Path(model), "backend": backend, "profile": profile},
        serial={"pattern": serial_pattern},
    )
    is_one = isinstance(pictures, np.ndarray | os.PathLike | str)
    several: Any = [pictures] if is_one else pictures
    return _records(Inspector.open(settings), several)


def _records(inspector: Inspector, pictures: Iterable[Picture]) -> Iterator[Record]:
    from edge_app.pipeline.batch import inspect_readings
    from edge_app.results.changes.serials import with_serial

    with inspector:
        for picture in pictures:
            # One at a time: a camera loop must not wait for its next frame to get this record.
            for _, record, _ in inspect_readings(inspector, _read(picture)):
                has_name = isinstance(picture, os.PathLike | str)
                yield with_serial(record, inspector.config.serial) if has_name else record


def _read(picture: Picture) -> Iterable[Reading]:
    from edge_app.sources.capture.files import find_images
    from edge_app.sources.decoding.decode import frame_from_array
    from edge_app.sources.decoding.read_ahead import read_ahead

    if isinstance(picture, os.PathLike | str):
        return read_ahead(find_images([Path(picture)]))
    try:
        return [(Path("array"), frame_from_array(picture))]
    except ImageError as error:
        return [(Path("array"), error)]
