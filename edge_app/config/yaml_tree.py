"""YAML text as a tree in which each value knows its line and how it was spelt.

Only plain numbers, true, false and null get a type here. `007`, `no`, `0x10` and `12:30` stay
text, and the schema decides what they mean.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from edge_app.errors import ConfigError

# Far above any real file. They bound the time and memory that a wrong one can take.
MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000  # counted with every alias spelt out

_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_DECIMAL = re.compile(r"[-+]?[0-9]+\.[0-9]*([eE][-+]?[0-9]+)?")
_INDENT = re.compile(r"^[ \t\xa0]+(?=[^\s#])", re.MULTILINE)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
_CURLY_QUOTES = tuple("“”„‘’")


@dataclass(frozen=True)
class Node:
    value: Any
    """A dict or list of nodes, or a scalar."""
    line: int | None = None
    spelling: str | None = None
    """A scalar's text as it was written."""
    size: int = 1
    """The values in it, itself included, with every alias spelt out."""
    depth: int = 0
    """The levels of nesting below it."""

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    @staticmethod
    def of(value: Any) -> Node:
        if isinstance(value, dict):
            return Node({key: Node.of(item) for key, item in value.items()})
        return Node([Node.of(item) for item in value] if isinstance(value, list) else value)


def merge(base: Node, layer: Node) -> Node:
    """Lay one tree over another. A section that changes its `type` starts afresh."""
    if isinstance(base.value, dict) and layer.spelling == "" and layer.value is None:
        return base  # a heading with nothing under it
    if not (isinstance(base.value, dict) and isinstance(layer.value, dict)):
        return layer
    types = [node.value["type"].spelling for node in (base, layer) if "type" in node.value]
    if len({str(spelling).lower() for spelling in types}) > 1:
        return layer
    merged = dict(base.value)
    for key, node in layer.value.items():
        merged[key] = merge(merged[key], node) if key in merged else node
    return Node(merged, layer.line or base.line)


def place(name: str, line: int | None) -> str:
    return f"{name}, line {line}" if line else name


def parse_yaml(data: bytes, name: str) -> Node:
    """Read one YAML document; `name` is what errors call it."""
    import yaml

    if len(data) > MAX_BYTES:
        raise ConfigError(f"{name}: larger than the limit of {MAX_BYTES:,} bytes")
    text = _even_indents(_decode(data, name), name)
    try:
        return _TreeBuilder(
            name, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        ).run()
    except yaml.MarkedYAMLError as error:
        # The library's own message quotes the line, which may hold a password.
        line = error.problem_mark.line + 1 if error.problem_mark else None
        problem = error.problem or ""
        if error.context and error.context_mark:
            problem += f", {error.context} from line {error.context_mark.line + 1}"
        hint = "check the indentation, brackets and quotes, and put a space after each colon"
        if "escape" in problem or "hexdecimal" in problem:
            hint = "put a path with backslashes in single quotes"
        raise ConfigError(f"{place(name, line)}: not valid YAML ({problem}); {hint}") from None


def _decode(data: bytes, name: str) -> str:
    encoding = next((code for mark, code in _ENCODINGS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(
            f"{place(name, line)}: the encoding is neither UTF-8 nor UTF-16; save it as UTF-8"
        ) from None
    text = re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    if odd := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise ConfigError(f"{place(name, line)}: holds the control character {odd[0]!r}")
    return _trim(text)


def _trim(text: str) -> str:
    """Drop trailing blanks, and mend the no-break spaces that come with pasted text."""
    return "\n".join(line.rstrip().replace(":\xa0", ": ") for line in text.split("\n"))


def _even_indents(text: str, name: str) -> str:
    """Turns tab indents into spaces. A mixture is refused: its meaning depends on the editor."""
    indents = list(_INDENT.finditer(text))
    tabbed = next((indent for indent in indents if "\t" in indent[0]), None)
    if tabbed and any(indent[0].strip("\t") for indent in indents):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise ConfigError(
            f"{place(name, line)}: indented with a tab where others use spaces; use spaces only"
        )
    return _INDENT.sub(lambda indent: indent[0].replace("\t", "    ").replace("\xa0", " "), text)


class _TreeBuilder:
    """Builds the tree from parser events, so that limits hold before anything is expanded."""

    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self._name = name
        self._events = events
        self._anchors: dict[str, Node] = {}

    def run(self) -> Node:
        documents = [
            self._node(next(self._events), 0)
            for event in self._events
            if type(event).__name__ == "DocumentStartEvent"
        ]
        filled = [document for document in documents if document.value is not None]
        if len(filled) > 1:
            raise self._error(filled[1].line, "a second document starts here; remove the ---")
        return filled[0] if filled else Node({})

    def _error(self, line: int | None, problem: str) -> ConfigError:
        return ConfigError(f"{place(self._name, line)}: {problem}")

    def _node(self, event: Any, level: int) -> Node:
        kind, line = type(event).__name__, event.start_mark.line + 1
        if level > MAX_DEPTH:
            raise self._error(line, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if kind == "AliasEvent":
            if event.anchor not in self._anchors:
                raise self._error(
                    line, "an alias without its anchor; quote text that starts with *"
                )
            return self._anchors[event.anchor]
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(line, "YAML tags are not read; quote text that starts with !")
        if kind == "ScalarEvent":
            node = self._scalar(event, line)
        else:
            items = list(self._children(level))
            size = 1 + sum(item.size for item in items)
            depth = 1 + max((item.depth for item in items), default=0)
            if size > MAX_VALUES or depth > MAX_DEPTH:
                raise self._error(
                    line, f"grows past the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels"
                )
            value = self._mapping(items) if kind == "MappingStartEvent" else items
            node = Node(value, line, size=size, depth=depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _children(self, level: int) -> Iterator[Node]:
        for event in self._events:
            if type(event).__name__.endswith("EndEvent"):
                return
            yield self._node(event, level + 1)

    def _scalar(self, event: Any, line: int) -> Node:
        text = event.value
        if event.style or event.tag:
            return Node(text, line, text)
        if text.startswith(_CURLY_QUOTES):
            raise self._error(line, 'curly quotes are not quotes in YAML; use straight ones (")')
        if _INTEGER.fullmatch(text):
            return Node(int(text), line, text)
        if _DECIMAL.fullmatch(text):
            return Node(float(text), line, text)
        return Node(_WORDS.get(text.lower(), text), line, text)

    def _mapping(self, items: list[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        for key, node in zip(items[::2], items[1::2], strict=True):
            if key.spelling is None:
                raise self._error(key.line, "a key must be a word; quote text that starts with {")
            if key.spelling in own:
                first = own[key.spelling].line
                raise self._error(key.line, f"{key.spelling} is given twice, first on line {first}")
            if key.spelling != "<<":
                own[key.spelling] = replace(node, line=key.line)
                continue
            for source in node.value if isinstance(node.value, list) else [node]:
                if not isinstance(source.value, dict):
                    raise self._error(key.line, "<< takes an alias of a section")
                inherited = source.value | inherited
        return inherited | own
