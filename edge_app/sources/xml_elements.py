"""Reads XML element by element, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from xml.parsers import expat

from edge_app.tables import TableError

PIECE_BYTES = 2**16
MAX_DEPTH = 50
MAX_TAG_BYTES = MAX_TEXT_CHARACTERS = 2**20


@dataclass
class XmlElement:
    names: tuple[str, ...]
    """From the root down to its own, without namespace prefixes."""
    attributes: dict[str, str]
    line: int
    text: str = ""


def xml_elements(
    path: Path, pieces: Iterable[bytes], *, encoding: str | None = None, may_be_cut: bool = False
) -> Iterator[XmlElement]:
    """Each element as it ends, so children come first. `encoding` overrides the declared one."""
    parser = expat.ParserCreate(encoding)
    parser.buffer_text = True
    opened: list[XmlElement] = []
    ended: list[XmlElement] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(opened) >= MAX_DEPTH:
            raise TableError(f"{path} nests its XML over {MAX_DEPTH} deep")
        names = (*(opened[-1].names if opened else ()), name.rpartition(":")[2])
        opened.append(XmlElement(names, attributes, parser.CurrentLineNumber))

    def text(content: str) -> None:
        element = opened[-1]
        if element.text or not content.isspace():  # else the indents of its children
            element.text += content
        if len(element.text) > MAX_TEXT_CHARACTERS:
            raise TableError(f"{path}, line {element.line}: a value has over a million characters")

    def refuse_entities(*_: object) -> None:
        raise TableError(f"{path} declares XML entities, which are not read")

    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EndElementHandler = lambda _name: ended.append(opened.pop())
    parser.EntityDeclHandler = refuse_entities
    fed_bytes = read_bytes = 0
    for piece in chain(filter(None, pieces), [] if may_be_cut else [b""]):
        try:
            parser.Parse(piece, not piece)
        except expat.ExpatError as error:
            raise TableError(f"{path} is damaged: {error}") from None
        except TableError:
            raise
        except (LookupError, ValueError):
            raise TableError(f"{path} declares an encoding that is not read; use UTF-8") from None
        fed_bytes += len(piece)
        # The parser keeps an unfinished tag, and reads it again with each piece.
        read_bytes = max(read_bytes, parser.CurrentByteIndex)
        if fed_bytes - read_bytes > MAX_TAG_BYTES:
            raise TableError(f"{path} has an XML tag of over a million characters")
        yield from ended
        ended.clear()
