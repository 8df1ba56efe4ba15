"""`elscan outbox`: the records that a broker refused, and sending records again."""

from __future__ import annotations

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import DeviceOption
from edge_app.cli.output import say
from edge_app.errors import ConfigError

app = typer.Typer(no_args_is_help=True, help="List set-aside records, and send them again.")

ConfigFile = Annotated[Path, typer.Option("--config", "-c", help="The station's file.")]


@app.command("list")
def list_set_aside(
    config: ConfigFile,
    device: DeviceOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the records, one a line.")] = False,
) -> None:
    """Show each record that was set aside, with the broker's reason."""
    from edge_app.config.load import load_config
    from edge_app.results.store.database import Store

    with Store(load_config(config, device).storage.path) as store:
        for item in store.set_aside():
            message = json.loads(item.json)
            source = message.get("record", message)["source"]
            say(item.json if as_json else f"{item.id}  {source!r}  {item.refusal}")
        if not as_json:
            waiting, set_aside = store.outbox_counts()
            say(f"{set_aside} set aside, {waiting} waiting to be sent.")


@app.command()
def resend(
    config: ConfigFile,
    ids: Annotated[list[str] | None, typer.Argument(help="Records; else all set aside.")] = None,
    device: DeviceOption = None,
    since: Annotated[
        str | None, typer.Option(help="All stored since this time, such as 2026-12-20T21:00Z.")
    ] = None,
) -> None:
    """Put records back in line. The station sends them now, or when it next starts."""
    from edge_app.config.load import load_config
    from edge_app.results.store.database import Store

    try:
        moment = datetime.fromisoformat(since.replace("Z", "+00:00")) if since else None
    except ValueError:
        raise ConfigError(f"--since {since} is not a time such as 2026-12-20T21:00Z.") from None
    with Store(load_config(config, device).storage.path, "edit") as store:
        count = store.resend(ids or (), moment.timestamp() if moment else None)
    say(f"{count} put back in line for the station to send.")
