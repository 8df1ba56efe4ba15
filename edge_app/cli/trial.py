"""`elscan trial`: what another model or other rules would make of a store's modules."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import STORE, option
from edge_app.cli.output import say, tell
from edge_app.errors import ConfigError


def trial(
    store: Annotated[Path, typer.Argument(metavar="STORE", help=STORE)],
    model: Annotated[Path | None, option("DIR|open", "The bundle to try.")] = None,
    config: Annotated[Path | None, option("FILE", "Settings with the rules to try.")] = None,
    since: Annotated[str | None, option("TIME", "Inspected from then, or an age: 7d.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one module per line.")] = False,
) -> None:
    """List the modules whose outcome would change, and score both ways on the rulings."""
    from edge_app.config.load import for_survey, load_config, with_overrides
    from edge_app.report.terminal import printable
    from edge_app.results.store.former_reports import open_store
    from edge_app.results.store.selection import Selection
    from edge_app.results.trial import Score, try_on

    if not (model or config):
        raise ConfigError("give the --model or the --config to try")
    score = Score()
    with open_store(store) as opened:
        settings = load_config(config) if config else opened.job.info().config or load_config(None)
        settings = with_overrides(settings, {"model": {"path": model}}) if model else settings
        settings = for_survey(settings) if opened.job.kind == "survey" else settings
        for tried in try_on(opened, settings, Selection.parse(since, None)):
            score.add(tried)
            if as_json:
                say(json.dumps(tried.to_dict()))
            elif tried.changes:
                say(printable(tried.words))
    (tell if as_json else say)(score.words)
