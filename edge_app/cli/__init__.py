"""The `elscan` command. Each command is a file that imports its heavy parts when it runs."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from edge_app.cli.extras import missing_library_words
from edge_app.cli.output import say, tell
from edge_app.errors import ConfigError, ElscanError

# A command's file has either a function of its name or a Typer `app` of subcommands.
COMMANDS = (
    "inspect",
    "compare",
    "shunts",
    "run",
    "survey",
    "serve",
    "report",
    "lot",
    "trial",
    "backup",
    "restore",
    "demo",
    "doctor",
    "calibrate",
    "config",
    "fleet",
    "outbox",
    "schema",
    "bench",
)


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)

    @app.callback()
    def elscan(
        version: Annotated[
            bool,
            typer.Option(
                "--version", callback=_print_version, is_eager=True, help="Print the version."
            ),
        ] = False,
    ) -> None:
        """Inspect electroluminescence pictures of solar modules."""

    for name in names:
        module = importlib.import_module(f"{__name__}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(getattr(module, name))
    return app


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib import metadata

        try:
            say(f"elscan {metadata.version('elscan')}")
        except metadata.PackageNotFoundError:
            say("elscan, run from its source without being installed")
        raise typer.Exit


def run_app(app: Callable[..., object], program: str) -> None:
    """Run a command line, turning errors that users can mend into a line and an exit status."""
    try:
        app(prog_name=program)
    except ElscanError as error:
        tell(f"{program}: {error}")
        sys.exit(2 if isinstance(error, ConfigError) else 1)
    except ImportError as error:
        tell(f"{program}: {missing_library_words(error)}")
        sys.exit(2)


def main() -> None:
    # Loading only the command that was asked for shortens the start on a Pi.
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    run_app(lambda **options: build_app(asked or COMMANDS)(**options), "elscan")
