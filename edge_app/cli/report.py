"""`elscan report`: a report from a station's store, or a labelled set from a report."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import option
from edge_app.errors import ConfigError


def report(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="PATH", help="A station's store; with --corrections, a report's folder."
        ),
    ],
    out: Annotated[Path, option("DIR", "Where the report or the labelled set goes.")],
    since: Annotated[str | None, option("TIME", "Such as 2026-06-01T06:00, or an age: 8h.")] = None,
    until: Annotated[str | None, option("TIME", "The first moment to leave out.")] = None,
    title: Annotated[str | None, option("TEXT", "The report's heading.")] = None,
    config: Annotated[Path | None, option("FILE", "The station's settings, to be listed.")] = None,
    corrections: Annotated[
        list[Path] | None, option("FILE", "Saved from the report; may be given again.")
    ] = None,
    frames: Annotated[Path | None, option("DIR", "Where the report's frames moved to.")] = None,
) -> None:
    """Report a station's records, or turn a report's corrections into a labelled set."""
    if corrections and (since or until or title or config):
        raise ConfigError("--corrections takes none of --since, --until, --title and --config")
    if frames and not corrections:
        raise ConfigError("--frames needs --corrections")
    if corrections:
        _label(path, corrections, out, frames)
        return

    from edge_app.config.load import load_config
    from edge_app.report.page import Heading
    from edge_app.report.summary import summary
    from edge_app.store.report import parse_moment, report_store

    start, end = (parse_moment(text) if text else None for text in (since, until))
    settings = load_config(config.absolute()) if config else None
    totals = report_store(path, out, Heading(title, "station", settings), start, end)
    typer.echo(summary(totals, out))


def _label(path: Path, corrections: list[Path], out: Path, frames: Path | None) -> None:
    from edge_app.report.corrections import make_labelled_set

    made = make_labelled_set(path, corrections, out, frames)
    for problem in made.problems:
        typer.echo(problem, err=True)
    typer.echo(
        f"Cut {made.added} cells. {out} now holds {made.labels['defective']} defective and "
        f"{made.labels['sound']} sound ones, for `elscan-train finetune`."
    )
    if made.problems:
        raise typer.Exit(1)
