"""Passwords and tokens, which a configuration names but never holds."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from edge_app.errors import ConfigError


def read_secret(what: str, variable: str | None, path: Path | None) -> str | None:
    """Read from the file, else from the environment variable; None if neither is named."""
    if path is not None:
        try:
            data = path.read_bytes()
            wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            secret = data.decode("utf-16" if wide else "utf-8-sig").strip("\r\n")
        except OSError as error:
            raise ConfigError(f"The {what} file {path} cannot be read: {error.strerror}.") from None
        except UnicodeError:
            raise ConfigError(f"The {what} file {path} is not UTF-8 text.") from None
        if not secret:
            raise ConfigError(f"The {what} file {path} is empty.")
        return secret
    if variable is None:
        return None
    if not os.environ.get(variable):
        raise ConfigError(
            f"The environment variable {variable} should hold the {what}; it is unset."
        )
    return os.environ[variable]
