"""Where a frame's serial number comes from."""

from __future__ import annotations

import re
import unicodedata
from pathlib import PurePath

from pydantic import Field, field_validator

from edge_app.config.base import Section

MAX_SERIAL_CHARS = 200
_AIM_PREFIX = re.compile(r"\A\][A-Za-z][0-9A-Za-z](?=.)")
"""The symbology identifier of ISO/IEC 15424, such as `]C0`, which some scanners send first."""


def clean_serial(text: object) -> str | None:
    """Without what a scanner or a person puts around it. None if nothing is left."""
    if not isinstance(text, str) or len(text) > MAX_SERIAL_CHARS:
        raise ValueError(f"a serial is text of up to {MAX_SERIAL_CHARS} characters")
    return _AIM_PREFIX.sub("", text.strip()).strip() or None


def serial_key(serial: str) -> str:
    """The same whether it was scanned or typed, in any letter case or width.

    Bytes of a file's name that are no UTF-8 are spelt out, so that such serials stay apart.
    """
    plain = _AIM_PREFIX.sub("", unicodedata.normalize("NFKC", serial).strip())
    return plain.casefold().encode(errors="backslashreplace").decode()


class SerialConfig(Section):
    pattern: str | None = Field(
        None, description="A regular expression whose first group is the serial in a file's name."
    )
    max_wait_s: float = Field(
        600, gt=0, le=604_800, description="How long a serial waits for its frame at a station."
    )

    @field_validator("pattern")
    @classmethod
    def _check_pattern(cls, pattern: str | None) -> str | None:
        try:
            has_group = pattern is None or re.compile(pattern).groups
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"it is not a regular expression: {error}") from None
        if not has_group:
            raise ValueError("it needs round brackets around the serial, as in ^([^_]+)_")
        return pattern

    def in_name(self, source: str) -> str | None:
        """The serial in a file's name. Its folders and a page's `#N` are not searched."""
        if self.pattern is None:
            return None
        match = re.search(self.pattern, re.sub(r"#\d+$", "", PurePath(source).name))
        return (match[1] or "").strip() or None if match else None
