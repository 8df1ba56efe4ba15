"""`elscan run`: a station that captures, inspects, stores and sends until it is stopped."""

from __future__ import annotations

import logging
import os
import signal
import threading
from pathlib import Path
from typing import Annotated

import typer


def run(
    config: Annotated[Path, typer.Option("--config", "-c", help="A device's or a fleet's file.")],
    device: Annotated[
        str | None, typer.Option(help="Which device of a fleet file this is.")
    ] = None,
) -> None:
    """Run a station: capture, inspect, store and send, until SIGTERM or Ctrl-C."""
    stop = threading.Event()
    _stop_on_signals(stop)
    # The journal stamps each line itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("edge_app").setLevel(logging.INFO)

    from edge_app.config.load import load_config
    from edge_app.station.remote import supervise

    supervise(load_config(config, device), config.absolute().parent, stop)


def _stop_on_signals(stop: threading.Event) -> None:
    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # A second one ends the process at once.
        # The interrupted code may hold the event's lock, so another thread sets it.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
