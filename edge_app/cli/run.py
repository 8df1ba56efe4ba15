"""`elscan run`: a station that captures, inspects, stores and sends until it is stopped."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import DeviceOption
from edge_app.cli.service import start_service


def run(
    config: Annotated[Path, typer.Option("--config", "-c", help="A device's or a fleet's file.")],
    device: DeviceOption = None,
) -> None:
    """Run a station: capture, inspect, store and send, until SIGTERM or Ctrl-C.

    Exit status 1: it failed, or a video file ended with records that the broker refused.
    2: wrong settings, or another station uses the store.
    """
    stop = start_service()

    from edge_app.config.load import load_config
    from edge_app.station.remote import supervise

    supervise(load_config(config, device), config.absolute().parent, stop)
