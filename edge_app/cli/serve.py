"""`elscan serve`: any store on the screen."""

from __future__ import annotations

import logging
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_app.cli.options import STORE, option
from edge_app.cli.output import say
from edge_app.cli.service import start_service
from edge_app.errors import ElscanError

if TYPE_CHECKING:
    from edge_app.station.store_desk import StoreDesk

log = logging.getLogger(__name__)

QUIET_S = 2.0


def serve(
    store: Annotated[Path, typer.Argument(metavar="STORE", help=STORE)],
    port: Annotated[int | None, option("N", "Else 8740, or a free one.")] = None,
    collect: Annotated[
        str | None, option("MQTT_URL", "Fill the store from every station at this broker.")
    ] = None,
    lot: Annotated[Path | None, option("FILE", "Show this lot's progress.")] = None,
    config: Annotated[Path | None, option("FILE", "Its page, mqtt and storage count.")] = None,
) -> None:
    """Look up, review and rule on stored results in a browser, until SIGTERM or Ctrl-C."""
    stop = start_service()

    from edge_app.config.load import settings_from
    from edge_app.results.store.former_reports import open_store
    from edge_app.station.fleet.collector import collecting
    from edge_app.station.screen.server import Server
    from edge_app.station.store_desk import StoreDesk

    settings = settings_from(config, page={"port": port, "lot": lot}, mqtt={"url": collect})
    with ExitStack() as stack:
        desk: StoreDesk
        if collect:
            desk = stack.enter_context(collecting(store, settings))
        else:
            desk = StoreDesk(stack.enter_context(open_store(store, "review")), settings)
        stack.callback(_refresh_report, desk)
        say(stack.enter_context(Server(settings.page, desk)).url)
        _keep_report_fresh(desk, stop)


def _keep_report_fresh(desk: StoreDesk, stop: threading.Event) -> None:
    """A large report takes a while, so it waits until the reviewer pauses."""
    from edge_app.report.writer import is_behind_its_rulings

    if is_behind_its_rulings(desk.store):
        desk.ruled.set()
    revision = desk.store.revision
    while not stop.wait(QUIET_S):
        if revision == (revision := desk.store.revision):
            _refresh_report(desk)


def _refresh_report(desk: StoreDesk) -> None:
    if desk.ruled.is_set():
        from edge_app.report.writer import refresh_report

        desk.ruled.clear()
        try:
            refresh_report(desk.store)
        except ElscanError as error:
            log.warning("The rulings are stored, but the report lacks them: %s", error)
