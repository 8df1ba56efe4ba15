"""`elscan shunts`: tells shunts, as PID makes them, from resistance."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import LayoutOption, ModelOption, SettingsOption, option
from edge_app.cli.output import say
from edge_app.errors import ConfigError, ElscanError

SIMULATED = "This estimate is checked on simulated PID alone."


def shunts(
    picture: Annotated[Path, typer.Argument(help="The module, best at a tenth of its Isc.")],
    other: Annotated[Path, typer.Argument(help="The same at another current, or when it was new.")],
    current_a: Annotated[float | None, option("A", "PICTURE's; else test.current_a.")] = None,
    other_current_a: Annotated[float | None, option("A", "OTHER's; else the same.")] = None,
    isc_a: Annotated[float | None, option("A", "The nameplate's; else test.isc_a.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    layout: LayoutOption = None,
    model: ModelOption = None,
    config: SettingsOption = None,
) -> None:
    """Tell shunts (PID) from resistance with two pictures of a module, and estimate their cost."""
    from edge_app.config.load import settings_from, with_overrides
    from edge_app.pipeline.batch import inspect_readings
    from edge_app.pipeline.grading.power import loss_words
    from edge_app.pipeline.grading.shunts import read_shunts
    from edge_app.pipeline.inspector import Inspector
    from edge_app.sources.decoding.read_ahead import read_ahead

    test = {"current_a": current_a, "isc_a": isc_a}
    settings = settings_from(config, module={"layout": layout}, model={"path": model}, test=test)
    second = with_overrides(settings, {"test": {"current_a": other_current_a}})
    if not (settings.test.current_share and second.test.current_share):
        raise ConfigError("Give --current-a and --isc-a: a shunt's strength follows from them.")
    modules = []
    with Inspector.open(settings) as inspector:
        for path in (picture, other):
            _, record, _ = next(iter(inspect_readings(inspector, read_ahead([path]))))
            whole = [module for module in record.modules if module.complete]
            if len(whole) != 1:
                cause = record.reason or f"It shows {len(whole)} whole modules, not one."
                raise ElscanError(f"{path}: {cause}")
            modules += whole
    reading = read_shunts(
        modules[0], settings.test.current_share, modules[1], second.test.current_share
    )
    cells = {
        kind: [f"r{row + 1}c{col + 1}" for row, col in zip(*chosen.nonzero(), strict=True)]
        for kind, chosen in (("shunted", reading.shunted), ("resistive", reading.resistive))
    }
    if as_json:
        say(json.dumps(cells | {"power_loss": asdict(reading.loss), "note": SIMULATED}))
        return
    for kind, names in cells.items():
        say(f"{kind.capitalize()} cells: {', '.join(names) or 'none'}")
    say(f"The shunts cost {loss_words(reading.loss)}. {SIMULATED}")
