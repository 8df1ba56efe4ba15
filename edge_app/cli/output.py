"""The one way in which a command prints: results with `say`, and notes with `tell`."""

from __future__ import annotations

import re
import sys

import typer

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: object = "", *, err: bool = False, colour: str | None = None) -> None:
    """Print at once. What a terminal would act on, or its encoding lacks, is spelt out.

    File names, serials and devices' messages can hold both.
    """
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    plain = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(text))
    typer.secho(plain.encode(encoding, "backslashreplace").decode(encoding), err=err, fg=colour)


def tell(text: object) -> None:
    """A note beside the results, which a pipe does not get."""
    say(text, err=True)
