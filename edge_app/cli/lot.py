"""`elscan lot`: how many modules of a delivery to inspect, and which."""

from __future__ import annotations

import csv
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import option
from edge_app.cli.output import say

app = typer.Typer(no_args_is_help=True, help="Plan and draw the sample of a delivered lot.")


@app.command()
def plan(
    size: Annotated[int, option("N", "Modules in the lot.")],
    level: Annotated[str, option("S-1..S-4|I|II|III", "The inspection level.")],
    aql: Annotated[float, option("PERCENT", "Such as 1.5; 0 allows none.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """The single sampling plan for normal inspection."""
    from edge_app.results.lots.sampling import sampling_plan

    found = sampling_plan(size, level, aql)
    if as_json:
        numbers = {"sample": found.sample, "accept": found.accept, "reject": found.reject}
        say(json.dumps(numbers | {"letter": found.letter}))
    else:
        say(
            f"Inspect {'all ' * (found.sample == size)}{found.sample} modules (letter "
            f"{found.letter}). Accept with up to {found.accept} defective; "
            f"reject from {found.reject}."
        )


@app.command()
def draw(file: Annotated[Path, typer.Argument(metavar="FILE", help="The lot file.")]) -> None:
    """List the sample as CSV, by pallet. The same files always give the same sample."""
    from edge_app.results.lots.lot import Lot
    from edge_app.tables import spreadsheet_text

    drawn = sorted(enumerate(Lot.load(file).sample.values(), 1), key=lambda one: one[1].pallet)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(("serial", "pallet", "drawn"))
    for number, module in drawn:
        writer.writerow((*map(spreadsheet_text, (module.serial, module.pallet)), number))
