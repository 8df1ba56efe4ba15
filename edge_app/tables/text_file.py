"""Text files in the encodings that people save them in, read in bounded memory."""

from __future__ import annotations

import codecs
import io
import re
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from edge_app.errors import ConfigError

MAX_FILE_MB = 256
MAX_LINE_CHARACTERS = 2**20
CHUNK_BYTES = 2**20
HEAD_BYTES = 400
MIXED = "the file mixes UTF-8 with another encoding; save it as UTF-8"
WESTERN = "cp1252"
"""What a file that is not Unicode is taken to be in: Windows' code page for Western Europe."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF_8_LETTER = re.compile(rb"\xc3[\xa0-\xbf]")
# Sequences that Western text lacks, and other code pages give when misread. Set by judgement.
_MISREAD = re.compile(
    r"""[\x80-\xff]{4}(?<!\xa0{4}) | [À-ÿ]{3}       # a word in another script
    | (?<![A-Za-zÀ-ÿ]) (?<![a-z][-_]) [À-ÖØ-öø-ÿ]{1,2} [-_]? \d  # its letter before a number
    | (?<![A-Za-zÀ-ÿ]) [À-ÖØ-öø-ÿ]{2} (?![A-Za-zÀ-ÿ])
    | [¡-¬¯±-³¶¸¹»-¿×÷] [À-ÿ] | [À-ÿ] [¡-©¬¯±-³¶¸¹¼-¿×÷]  # two bytes of one Chinese character
    | [A-Za-z] [£¥³¹¾¿] [a-z]                       # a Central European letter
    | \ufffd""",
    re.VERBOSE,
)


class TableError(ConfigError):
    """A text file that cannot be read, or a row that is wrong."""


def head_of(path: Path, max_mb: int = MAX_FILE_MB) -> bytes:
    """The first bytes of an ordinary file that is within its limit."""
    try:
        status = path.stat()
        if stat.S_ISFIFO(status.st_mode):  # opening it would wait for ever
            raise TableError(f"{path} is a pipe, not an ordinary file")
        if status.st_size > max_mb * 2**20:
            raise TableError(f"{path} is larger than {max_mb} MB")
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise TableError(f"{path} cannot be read: {error.strerror}") from None


def read_text(path: Path) -> str:
    """A text file in UTF-8, -16 or -32, else in the Windows code page, with plain line ends."""
    return TextFile.at(path).text()


@dataclass(frozen=True)
class TextFile:
    """A file that has been checked to be text, and is read in bounded memory."""

    path: Path
    encoding: str
    has_odd_quote: bool

    @staticmethod
    def at(path: Path) -> TextFile:
        start = head_of(path)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise TableError(f"{path} is a workbook or an archive; save it as CSV")
        encoding = _encoding(start)
        if encoding == "utf-8" and b"\0" in start.rstrip(b"\0\x1a"):
            raise TableError(f"{path} is not a text file")
        try:
            return _checked(path, encoding)
        except OSError as error:
            raise TableError(f"{path} cannot be read: {error.strerror}") from None

    def check_legible(self, text: str, where: str) -> None:
        """Refuse a value that shows the file to be in another code page than was assumed."""
        if self.encoding == WESTERN and not text.isascii() and _MISREAD.search(text):
            raise TableError(
                f"{where}: {text[:40]!r} is in an encoding that is neither Unicode nor "
                "Western European; save the file as UTF-8"
            )

    def start(self) -> str:
        """The first few thousand characters, from the first that is not a space."""
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            return file.read(4096).replace("\ufeff", "").lstrip()

    def text(self) -> str:
        whole = io.StringIO()  # A list of short lines would take many times the file's size.
        whole.writelines(self.lines(MAX_FILE_MB * 2**20))
        return whole.getvalue()

    def lines(self, max_length: int = MAX_LINE_CHARACTERS) -> Iterator[str]:
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as file:
            returns = 0
            while line := file.readline(max_length + 1):
                if len(line) > max_length and not line.endswith("\0"):
                    raise TableError(f"{self.path} has a line of over {max_length:,} characters")
                if line == "\r":
                    returns += 1
                elif line != "\r\n" or not returns:  # any number of CR before an LF are one end
                    yield from "\n" * (returns - 1)
                    text = line.replace("\ufeff", "").rstrip("\0\x1a")
                    yield text.rstrip("\r\n") + "\n" if text.endswith(("\r", "\n")) else text
                    returns = int(line.endswith("\r"))
                else:
                    returns = 0


def _checked(path: Path, encoding: str) -> TextFile:
    """Decodes the whole file once. If its first non-ASCII byte is no UTF-8, it is WESTERN."""
    decoder = codecs.getincrementaldecoder(encoding)("replace" if encoding == WESTERN else "strict")
    quotes, line, is_ascii, has_ended = 0, 1, True, False
    with path.open("rb") as file:
        for chunk in chain(iter(lambda: file.read(CHUNK_BYTES), b""), [b""]):
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                if encoding != "utf-8":
                    raise TableError(f"{path} is cut short or damaged; save it as UTF-8") from None
                if is_ascii and error.object[: error.start].isascii():
                    return _checked(path, WESTERN)
                line += error.object.count(b"\n", 0, error.start)
                raise TableError(f"{path}, line {line}: {MIXED}") from None
            if encoding == WESTERN and (letter := _UTF_8_LETTER.search(chunk)):
                line += chunk.count(b"\n", 0, letter.start())
                raise TableError(f"{path}, line {line}: {MIXED}")
            content = text.rstrip("\0\x1a")  # a recorder that lost power leaves zeros at the end
            if "\0" in content or (has_ended and content):
                raise TableError(f"{path} is not a text file")
            has_ended |= text.endswith("\0")
            quotes, line = quotes + text.count('"'), line + text.count("\n")
            is_ascii &= text.isascii()
    return TextFile(path, encoding, quotes % 2 == 1)


def _encoding(data: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    # Latin letters in UTF-16 have a zero in every second byte, and none in the others.
    even, odd = (data.rstrip(b"\0")[start::2].count(0) for start in (0, 1))
    if max(even, odd) > max(len(data) // 4, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
