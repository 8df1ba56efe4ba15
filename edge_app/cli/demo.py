"""`elscan demo`: the whole job on composed frames, with no camera and no broker to set up."""

from __future__ import annotations

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.output import say


class Practice(str, Enum):
    MODULES = "modules"
    FLIGHT = "flight"


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the frames and overlays go.")
    ] = Path("demo-out"),
    practice: Annotated[
        Practice | None,
        typer.Option(metavar="modules|flight", help="Only write pictures to practise on."),
    ] = None,
) -> None:
    """Inspect composed frames, publish the records, and compare a module before and after."""
    if practice:
        _write_practice(practice, out)
    else:
        _tour(out)


def _write_practice(kind: Practice, out: Path) -> None:
    from edge_app.demo.practice import write_flight, write_modules
    from edge_app.demo.simulation.flight import CREDIT

    for path in (write_flight if kind is Practice.FLIGHT else write_modules)(out):
        say(path)
    say(f"These are composed, not photographed. {CREDIT}")


def _tour(out: Path) -> None:
    from edge_app.cli.compare_sides import compare_sides
    from edge_app.cli.inspect_files import inspect_files
    from edge_app.config.load import load_config, with_overrides
    from edge_app.demo import tour
    from edge_app.station.mqtt.broker import EmbeddedBroker

    say(
        "These frames are composed, not photographed: real cells of ELPV's test modules\n"
        "(CC BY-NC-SA 4.0), put back together and seen through a simulated camera.\n"
        f"The dark substring is simulated too, and a rating of {tour.RATED_POWER_W} W is assumed.\n"
    )
    frames = [tour.write_frame(stop, out / "frames" / stop.file_name) for stop in tour.STOPS]
    with EmbeddedBroker() as broker:
        say(f"The embedded broker listens on {broker.url}.\n")
        settings = {
            "device": {"id": "demo"},
            "mqtt": {"url": broker.url},
            "module": {"rated_power_w": tour.RATED_POWER_W},
            "grading": {"tone_curve": "linear"},
        }
        config = with_overrides(load_config(None), settings)
        with tour.subscription(config.mqtt) as inbox:
            if not inspect_files(frames, config, out=out, publish=True):
                raise typer.Exit(1)
            say("\nA subscriber received:")
            for _ in frames:
                say(f"  {tour.next_received(inbox)}")
    say("\nThe first module again, upside down, with damage drawn into four of its cells:")
    after = tour.write_frame(tour.REVISIT, out / "frames" / tour.REVISIT.file_name)
    if not compare_sides(frames[0], after, config, out=out):
        raise typer.Exit(1)
    say(f"\nThe pictures are in {out}, and {out / 'report.html'} shows the changes.")
    say("Next, your own pictures. A business must add --model open:")
    say("  elscan inspect PICTURE --out results")
    say("  elscan compare BEFORE AFTER --out changes")
