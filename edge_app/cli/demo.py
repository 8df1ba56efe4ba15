"""`elscan demo`: the whole job on composed frames, with no camera and no broker to set up."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the frames and overlays go.")
    ] = Path("demo-out"),
) -> None:
    """Inspect composed frames, publish the records, and show what a subscriber received."""
    from edge_app.cli.inspect_files import inspect_files
    from edge_app.config.load import load_config, with_overrides
    from edge_app.demo.tour import next_received, subscription, write_frames
    from edge_app.mqtt.broker import EmbeddedBroker

    typer.echo(
        "These frames are composed, not photographed: real cells of ELPV's test modules\n"
        "(CC BY-NC-SA 4.0), put back together and seen through a simulated camera.\n"
        "The dark substring is simulated too.\n"
    )
    frames = write_frames(out / "frames")
    with EmbeddedBroker() as broker:
        typer.echo(f"The embedded broker listens on {broker.url}.\n")
        settings = {"device": {"id": "demo"}, "mqtt": {"url": broker.url}}
        config = with_overrides(load_config(None), settings)
        with subscription(config.mqtt) as inbox:
            if not inspect_files(frames, config, out=out, publish=True):
                raise typer.Exit(1)
            typer.echo("\nA subscriber received:")
            for _ in frames:
                typer.echo(f"  {next_received(inbox)}")
    typer.echo(f"\nThe overlays are in {out}. Next, your own pictures:")
    typer.echo("  elscan inspect PICTURE --out results")
