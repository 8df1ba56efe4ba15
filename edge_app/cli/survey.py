"""`elscan survey`: from a card of stills and videos to a map and a report."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import (
    BackendOption,
    LayoutOption,
    ModelOption,
    PatternOption,
    ProfileOption,
    SettingsOption,
    option,
)
from edge_app.cli.output import say, tell


def survey(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A folder, a video or a still.")],
    out: Annotated[Path, option("DIR", "Where the report goes. Give it again to resume.")],
    layout: LayoutOption = None,
    title: Annotated[str | None, option("TEXT", "The report's heading.")] = None,
    client: Annotated[str | None, option("TEXT", "Whom the report is for.")] = None,
    site: Annotated[str | None, option("TEXT", "The plant's name or address.")] = None,
    operator: Annotated[str | None, option("TEXT", "Who flew and signs the report.")] = None,
    test_current: Annotated[float | None, option("AMPERES", "Fed through each string.")] = None,
    rated_power: Annotated[float | None, option("WATTS", "A module's, for lost watts.")] = None,
    serial_pattern: PatternOption = None,
    plan: Annotated[Path | None, option("FILE", "The plant's tables or modules.")] = None,
    flight_log: Annotated[Path | None, option("FILE", "CSV, GPX, PX4 or ArduPilot.")] = None,
    clock_offset: Annotated[
        float | None, option("SECONDS", "Added to the camera's clock to give the log's.")
    ] = None,
    field_of_view: Annotated[float | None, option("DEGREES", "Across the sensor's width.")] = None,
    video_step: Annotated[int | None, option("N", "Inspect every Nth frame of a video.")] = None,
    workers: Annotated[int | None, option("N", "Processes; else one per core.")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Use this Dask cluster.")] = None,
    model: ModelOption = None,
    backend: BackendOption = None,
    profile: ProfileOption = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace another job's results in --out.")
    ] = False,
    config: SettingsOption = None,
) -> None:
    """Inspect a flight's stills and videos, count each module once, and write a report.

    Exit status: 0 every input was read, whatever was found; 1 an input could not be read, and
    the rest was done; 2 wrong call or configuration.
    """
    from rich import progress
    from rich.console import Console

    from edge_app.config.load import settings_from
    from edge_app.report.summary import summary
    from edge_app.survey.cluster import ClusterPool
    from edge_app.survey.pool import LocalPool
    from edge_app.survey.run import run_survey

    # Paths are made absolute, since a cluster's workers start in other folders.
    settings = settings_from(
        config and config.absolute(),
        module={"layout": layout, "rated_power_w": rated_power},
        model={
            "path": model and (model.absolute() if model.exists() else model),
            "backend": backend,
            "profile": profile,
        },
        serial={"pattern": serial_pattern},
        survey={
            "title": title,
            "client": client,
            "site": site,
            "operator": operator,
            "test_current_a": test_current,
            "plan": plan,
            "flight_log": flight_log,
            "clock_offset_s": clock_offset,
            "field_of_view_deg": field_of_view,
            "video_step": video_step,
            "workers": workers,
        },
    )
    has_one_accelerator = settings.model.backend in ("coral", "jetson")
    workers = settings.survey.workers or (1 if has_one_accelerator else None)
    bars = progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        speed_estimate_period=600,
        refresh_per_second=2,
    )
    try:
        with ClusterPool(scheduler) if scheduler else LocalPool(workers) as pool, bars:
            outcome = run_survey(path, out, settings, pool, bars, replace)
    except KeyboardInterrupt:
        tell("Interrupted. The same command goes on from here.")
        raise typer.Exit(130) from None
    for note in outcome.notes:
        tell(note)
    if outcome.resumed_frames:
        say(f"Resumed: {outcome.resumed_frames} frames were done already")
    say(summary(outcome.totals, out))
    if outcome.totals.frames["error"]:
        tell(f"What could not be read, and why, is in {out / 'retakes.csv'}.")
        raise typer.Exit(1)
