"""The store in the `--out` of `elscan inspect`. Later calls add to it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge_app.config.schema import Config
from edge_app.errors import ConfigError
from edge_app.pipeline.result import Inspection
from edge_app.record import Record
from edge_app.results.rulings import inherit_rulings
from edge_app.results.store.database import Store
from edge_app.results.store.entry import JudgedBy
from edge_app.results.store.former_reports import is_former_report
from edge_app.results.store.job import JobInfo, kept_settings
from edge_app.results.store.pictures import module_pictures
from edge_app.results.store.sqlite_file import StoreError


@contextmanager
def inspect_store(out: Path, config: Config) -> Iterator[Store]:
    another = ConfigError(f"{out} holds the results of another job; name another folder.")
    if is_former_report(out) or Store.locate(out) == out:
        raise another
    try:
        store = Store(out, "job")
    except StoreError as error:
        raise ConfigError(f"The folder {out} cannot be written: {error}") from None
    with store:
        if store.job.kind != "inspect" and store.count_inspected():
            raise another
        store.job.set_info(JobInfo("inspect", settings=kept_settings(config)))
        yield store
        store.sweep_pictures()


def keep_inspected(
    store: Store, record: Record, inspection: Inspection | None, setup: JudgedBy
) -> Record:
    """Store a record in place of the same file's earlier one. Returns it with inherited rulings."""
    pictures = module_pictures(inspection) if inspection else None
    with store.transaction():
        same = store.with_picture(record.picture_sha256)
        name = Path(record.source).name
        store.remove([each.seq for each in same if Path(each.judged.source).name == name])
        return inherit_rulings(store, store.add(record, (), pictures, setup)).record
