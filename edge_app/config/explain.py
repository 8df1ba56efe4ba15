"""Turns pydantic's findings into lines that say where the fault is and what was likely meant."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel

from edge_app.config.yaml_tree import Node, place

MAX_PROBLEMS = 10
MAX_QUOTED_CHARS = 60
HIDDEN = "***"

_SECRETS_IN_TEXT = (
    re.compile(r"(://)\S{1,500}(?=@)"),
    re.compile(
        r"""((?:password|passwd|pwd|pass|-pw|token|secret|key)=)("[^"]*"|[^\s&]+)""", re.IGNORECASE
    ),
)


def names_a_secret(key: str) -> bool:
    return bool(re.search(r"password|passwd|token|secret", key, re.IGNORECASE))


def hide_secrets(text: str) -> str:
    """Blank out what a camera's or broker's address may carry."""
    for pattern in _SECRETS_IN_TEXT:
        text = pattern.sub(rf"\g<1>{HIDDEN}", text)
    return text


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A clause to append to a message, or nothing if no choice is close.

    Close means a difflib similarity of 0.7, set by judgement, or being one word of a longer name.
    """
    from difflib import get_close_matches

    word, choices = word.lower().replace("-", "_"), list(choices)
    close = get_close_matches(word, choices, n=1, cutoff=0.7)
    close = close or [choice for choice in choices if word in choice.split("_")]
    return f"; did you mean {' or '.join(close)}?" if close else ""


def choices_in(message: str) -> list[str]:
    """The allowed values that pydantic's message quotes."""
    return re.findall(r"'([^']+)'", message)


def locate(tree: Node, location: Sequence[Any]) -> tuple[list[Any], Node]:
    """The keys and the node at a pydantic location, without the union members that it names."""
    keys, node = [], tree
    for step in location:
        in_section = isinstance(node.value, dict) and step in node.value
        if in_section or (isinstance(node.value, list) and step in range(len(node.value))):
            keys.append(step)
            node = node.value[step]
    return keys, node


def explain(problems: Sequence[Any], tree: Node, model: type[BaseModel], name: str) -> str:
    """One line for each faulty key, in the file's order. `name` is what the lines call the file."""
    found: dict[str, tuple[int, str]] = {}
    for problem in problems:
        keys, node = locate(tree, problem["loc"])
        if problem["type"] == "missing":
            keys.append(problem["loc"][-1])
        dotted = ".".join(_short(str(key)) for key in keys)
        text = f"{dotted or 'the file'}{_describe(problem, keys, node, model)}"
        if not keys and problem["type"] == "value_error":
            text = text.removeprefix("the file: ")
        found.setdefault(dotted, (node.line or 0, f"{place(name, node.line)}: {text}"))
    lines = [hide_secrets(line) for _, line in sorted(found.values())]
    if len(lines) > MAX_PROBLEMS:
        lines[MAX_PROBLEMS:] = [f"and {len(lines) - MAX_PROBLEMS} more"]
    return "\n".join(lines)


def known_keys(model: type[BaseModel], above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The path of every key of a model, through all members of its unions."""
    for name, field in model.model_fields.items():
        key = (*above, field.alias or name)
        yield key
        for section in sections_in(field.annotation):
            if section is not model:
                yield from known_keys(section, key)


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Every model within a type annotation, such as the members of a union."""
    for argument in get_args(annotation):
        yield from sections_in(argument)
    is_class = isinstance(annotation, type) and not get_args(annotation)
    if is_class and issubclass(annotation, BaseModel):
        yield annotation


def _short(text: str) -> str:
    """A key as it may be quoted in a message: cut short, and without a value stuck to it."""
    # Without a space after the colon, `{password:abc}` is one key.
    text = re.sub(r"[:=].+", ":...", text)
    return text if len(text) <= MAX_QUOTED_CHARS else text[:MAX_QUOTED_CHARS] + "..."


def _describe(problem: Any, keys: list[Any], node: Node, model: type[BaseModel]) -> str:
    kind, message = problem["type"], problem["msg"]
    if kind == "extra_forbidden":
        return _unknown_key(tuple(key for key in keys if isinstance(key, str)), model)
    if kind == "missing":
        return " is required"
    if kind in ("value_error", "assertion_error"):
        return f": {message.split(', ', 1)[-1]}"
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return " should hold `key: value` lines, with a space after each colon"
    if kind in ("tuple_type", "list_type"):
        return " should be a list, such as [a, b]"
    message = re.sub(r"^(Input|String|Value) |, unable to .*", "", message)
    if node.spelling is None or names_a_secret(str(keys[-1:])):
        return f" {message}"
    if node.value is None:
        return f" has no value; it {message}"
    hint = ""
    if kind == "literal_error":
        hint = did_you_mean(node.spelling, choices_in(message))
    elif re.fullmatch(r"-?\d+,\d+", node.spelling):
        hint = "; write numbers with a decimal point and no comma"
    return f" {message}, not {hide_secrets(node.spelling)[:MAX_QUOTED_CHARS]!r}{hint}"


def _unknown_key(keys: tuple[str, ...], model: type[BaseModel]) -> str:
    known, word = list(dict.fromkeys(known_keys(model))), keys[-1]
    if ":" in word:
        return " is not a known key; put a space after the colon"
    if (*keys[:-1], f"{word}_file") in known and names_a_secret(word):
        return f" is never written here; name its place with {word}_file or {word}_env"
    if keys in known:
        return " does not go with this type"
    if word.isdigit():
        return " is not a known key; write numbers with a decimal point and no comma"
    siblings = [key[-1] for key in known if key[:-1] == keys[:-1]]
    elsewhere = [".".join(key) for key in known if key[-1] == word]
    hint = did_you_mean(word, siblings)
    if elsewhere and not hint:
        hint = f"; did you mean {' or '.join(elsewhere[:3])}? Check the indentation"
    return " is not a known key" + (hint or f"; the keys here are {', '.join(siblings)}")
