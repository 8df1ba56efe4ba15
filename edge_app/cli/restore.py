"""`elscan restore`: a store from its backup."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import option
from edge_app.cli.output import say


def restore(
    backup: Annotated[Path, typer.Argument(metavar="FILE", help="From `elscan backup`.")],
    out: Annotated[Path, option("STORE", "A folder that holds no store yet.")],
) -> None:
    """Make a store from a backup."""
    from edge_app.results.store.backup import restore as restore_store

    say(f"{out} holds {restore_store(backup, out):,} records.")
