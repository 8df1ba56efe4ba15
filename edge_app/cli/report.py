"""`elscan report`: a page or a PDF from stores, or a labelled set of their rulings."""

from __future__ import annotations

import io
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_app.cli.options import option
from edge_app.cli.output import say, tell
from edge_app.errors import ConfigError

if TYPE_CHECKING:
    from edge_app.report.contents import Contents
    from edge_app.results.store.database import Store


def report(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="STORE...", help="A station's store, or the --out of survey or inspect."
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
    lot: Annotated[Path | None, option("FILE", "Accept or reject this lot.")] = None,
    labels: Annotated[
        bool, typer.Option("--labels", help="Make a labelled set of the store's overruled cells.")
    ] = False,
    corrections: Annotated[
        list[Path] | None, option("FILE", "Saved from a report of 0.1 or 0.2; may be repeated.")
    ] = None,
    frames: Annotated[Path | None, option("DIR", "Where the report's frames moved to.")] = None,
) -> None:
    """Report stored results as a page or a PDF, or turn ruled cells into a labelled set."""
    is_pdf = out.suffix.lower() == ".pdf" and not out.is_dir()
    if (corrections or labels) and (since or until or serial or title or config or lot):
        flag = "--corrections" if corrections else "--labels"
        raise ConfigError(
            f"{flag} takes none of --since, --until, --serial, --title, --config, --lot"
        )
    if corrections and labels:
        raise ConfigError("give --corrections or --labels, not both")
    if frames and not corrections:
        raise ConfigError("--frames needs --corrections")
    if operator and not is_pdf:
        raise ConfigError("--operator needs an --out that ends in .pdf")
    if corrections and len(paths) > 1:
        raise ConfigError("--corrections belong to one report")
    if lot and serial:
        raise ConfigError("give --lot or --serial, not both")

    from edge_app.config.load import load_config
    from edge_app.report.contents import Contents
    from edge_app.report.method import Heading
    from edge_app.results.lots.decision import decide
    from edge_app.results.lots.lot import Lot
    from edge_app.results.store.former_reports import open_store, store_behind
    from edge_app.results.store.selection import Selection
    from edge_app.results.tally import take_tally

    delivered = Lot.load(lot) if lot else None
    selection = Selection.parse(
        since or (delivered.file.since if delivered else None), until, serial
    )
    settings = load_config(config.absolute()) if config else None
    paths = [store_behind(paths[0])] if corrections else paths
    with ExitStack() as stack:
        stores = [
            stack.enter_context(open_store(p, "review" if corrections else "read")) for p in paths
        ]
        if corrections or labels:
            _write_labels(stores, out, corrections or [], frames)
            return
        tally = take_tally(stores, selection)
        heading = Heading.of(stores, title or (delivered.title if delivered else None), settings)
        contents = Contents(tally, heading, decide(delivered, tally) if delivered else None)
        said = _write_pdf(contents, out, operator) if is_pdf else _write_page(contents, out)
    say("\n".join([*([contents.lot.sentence] if contents.lot else []), *said]))


def _write_page(contents: Contents, out: Path) -> list[str]:
    from edge_app.report.summary import summary
    from edge_app.report.writer import refuse_another_job, write_report

    refuse_another_job(out, contents.tally.stores)
    write_report(contents, out)
    return [summary(contents.totals, out), *contents.tally.warnings, *contents.tally.notes]


def _write_pdf(contents: Contents, out: Path, operator: str | None) -> list[str]:
    from edge_app.report.pdf.delivery import delivery_totals
    from edge_app.report.store_pdfs import save_pdf, write_tally_pdf

    remarks = write_tally_pdf(file := io.BytesIO(), contents, operator)
    save_pdf(out, file.getvalue())
    totals = [] if contents.tally.selection.serial else delivery_totals(contents.totals)
    return [*(f"{name}: {words}" for name, words in totals), *remarks, f"PDF: {out}"]


def _write_labels(stores: list[Store], out: Path, saved: list[Path], frames: Path | None) -> None:
    from edge_app.report.corrections import take_corrections
    from edge_app.report.writer import refresh_report
    from edge_app.results.labels import export_labels

    pictures, problems = take_corrections(stores[0], saved, frames) if saved else ({}, [])
    if saved:
        refresh_report(stores[0])
    made = [export_labels(store, out, pictures) for store in stores]
    problems += [problem for each in made for problem in each.problems]
    for problem in problems:
        tell(problem)
    labels = made[-1].labels
    say(
        f"Cut {sum(each.added for each in made)} cells. {out} now holds {labels['defective']} "
        f"defective and {labels['sound']} sound ones, for `elscan-train finetune`."
    )
    if problems:
        raise typer.Exit(1)
