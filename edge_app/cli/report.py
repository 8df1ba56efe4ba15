"""`elscan report`: a report or a PDF from a station's store, or a labelled set."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_app.cli.options import option
from edge_app.errors import ConfigError, ElscanError

if TYPE_CHECKING:
    from edge_app.report.corrections import LabelledSet
    from edge_app.report.store_pdfs import Paperwork
    from edge_app.results.store.selection import Selection


def report(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="PATH", help="A station's store; with --corrections, a report's folder."
        ),
    ],
    out: Annotated[
        Path, option("DIR|FILE.pdf", "The report's or the labelled set's folder, or a PDF.")
    ],
    since: Annotated[
        str | None, option("TIME", "Inspected from 2026-06-01T06:00, say, or an age: 8h.")
    ] = None,
    until: Annotated[str | None, option("TIME", "The first moment to leave out.")] = None,
    serial: Annotated[str | None, option("TEXT", "Only this module.")] = None,
    title: Annotated[str | None, option("TEXT", "The report's heading.")] = None,
    operator: Annotated[str | None, option("NAME", "Who signs the PDF.")] = None,
    config: Annotated[Path | None, option("FILE", "The station's settings, to be listed.")] = None,
    labels: Annotated[
        bool, typer.Option("--labels", help="Make a labelled set of the store's overruled cells.")
    ] = False,
    corrections: Annotated[
        list[Path] | None, option("FILE", "Saved from the report; may be given again.")
    ] = None,
    frames: Annotated[Path | None, option("DIR", "Where the report's frames moved to.")] = None,
) -> None:
    """Report a station's records as a page or a PDF, or turn reviewed cells into a labelled set."""
    is_pdf = out.suffix.lower() == ".pdf" and not out.is_dir()
    if (corrections or labels) and (since or until or serial or title or config):
        flag = "--corrections" if corrections else "--labels"
        raise ConfigError(f"{flag} takes none of --since, --until, --serial, --title and --config")
    if corrections and labels:
        raise ConfigError("give --corrections or --labels, not both")
    if frames and not corrections:
        raise ConfigError("--frames needs --corrections")
    if operator and not is_pdf:
        raise ConfigError("--operator needs an --out that ends in .pdf")
    if corrections:
        from edge_app.report.corrections import make_labelled_set

        _tell_of_set(make_labelled_set(path, corrections, out, frames), out)
        return

    from edge_app.config.load import load_config
    from edge_app.report.method import Heading
    from edge_app.report.store_report import report_store
    from edge_app.report.summary import summary
    from edge_app.results.store.database import Store
    from edge_app.results.store.overruling import export_labels
    from edge_app.results.store.selection import Selection

    selection = Selection.parse(since, until, serial)
    settings = load_config(config.absolute()) if config else None
    with Store(path) as store:
        if labels:
            _tell_of_set(export_labels(store, out), out)
        elif is_pdf:
            from edge_app.report.store_pdfs import Paperwork

            rules = settings.grading if settings else None
            _write_pdf(Paperwork(store, title, operator, rules), selection, out)
        else:
            notes = selection.left_out(store)
            totals = report_store(store, out, Heading(title, "station", settings, notes), selection)
            typer.echo("\n".join([summary(totals, out), *notes]))


def _write_pdf(paperwork: Paperwork, selection: Selection, out: Path) -> None:
    from edge_app.report.pdf.delivery import delivery_totals

    file, said = io.BytesIO(), []
    if selection.serial:
        paperwork.latest_of_serial(file, selection)
    else:
        lines, notes = paperwork.delivery(file, selection)
        said = [*(f"{name}: {words}" for name, words in delivery_totals(lines)), *notes]
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(file.getvalue())
    except OSError as error:
        raise ElscanError(f"{out} cannot be written: {error.strerror}") from None
    typer.echo("\n".join([*said, f"PDF: {out}"]))


def _tell_of_set(made: LabelledSet, out: Path) -> None:
    for problem in made.problems:
        typer.echo(problem, err=True)
    typer.echo(
        f"Cut {made.added} cells. {out} now holds {made.labels['defective']} defective and "
        f"{made.labels['sound']} sound ones, for `elscan-train finetune`."
    )
    if made.problems:
        raise typer.Exit(1)
