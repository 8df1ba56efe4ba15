"""Reads any YAML file into any section, with errors that give the file, line and likely key."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from edge_app.config.explain import choices_in, explain, locate
from edge_app.config.yaml_tree import MAX_BYTES, Node, parse_yaml
from edge_app.errors import ConfigError

Model = TypeVar("Model", bound=BaseModel)

_WANTS_TEXT = ("string_type", "path_type")
_WANTS_SECTION = ("model_type", "model_attributes_type", "dict_type")


def read_model(path: str | Path, model: type[Model]) -> Model:
    """Relative paths in the file start at the file's folder."""
    return validate(read_tree(path), model, str(path), folder_of(path))


def folder_of(path: str | Path) -> Path:
    return Path(path).absolute().parent


def read_tree(path: str | Path) -> Node:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror})") from None
    if not data.strip():  # as a power cut leaves it; the defaults would grade by other rules
        raise ConfigError(f"{path}: the file is empty")
    return parse_yaml(data, str(path))


def validate(tree: Node, model: type[Model], name: str, folder: Path | None = None) -> Model:
    """The tree as a checked model, or a ConfigError that gives the line of each fault.

    Values that only had the wrong YAML type are respelt, and checked again until nothing changes.
    `name` is what errors call the tree, and relative paths start at `folder`.
    """
    data = tree.plain()
    while True:
        try:
            checked = model.model_validate(data, context={"folder": folder})
        except ValidationError as error:
            problems: list[Any] = error.errors(include_url=False)
        except RuntimeError:
            raise ConfigError(f"{name}: a path starts with ~ and an unknown user's name") from None
        else:
            problems = list(_misread(tree, checked))
            if not problems:
                return checked
        respelt = [_respell(tree, data, problem) for problem in problems]
        if not any(respelt):
            raise ConfigError(explain(problems, tree, model, name))


def _misread(node: Node, checked: Any, location: tuple[str, ...] = ()) -> Iterator[Any]:
    """Faults that pydantic lets through: `true` read as 1, and "" as the current folder."""
    if isinstance(node.value, dict) and isinstance(checked, BaseModel):
        for key, child in node.value.items():
            yield from _misread(child, getattr(checked, key, None), (*location, key))
    elif isinstance(node.value, bool) and type(checked) in (int, float):
        yield {"type": "number", "loc": location, "msg": "should be a number"}
    elif isinstance(checked, Path) and (node.value == "" or "\0" in str(checked)):
        yield {"type": "path", "loc": location, "msg": "should be a path"}


def _respell(tree: Node, data: Any, problem: Any) -> bool:
    """Mends one problem in `data` where the meaning is plain, and says whether it did.

    `id: 1.10` is read as the text it was, `CPU` as cpu, and a bare `mqtt:` as an empty section.
    """
    keys, node = locate(tree, problem["loc"])
    if not keys or node.spelling is None:
        return False
    meant: Any
    if problem["type"] in _WANTS_TEXT and node.value is not None:
        meant = node.spelling
    elif problem["type"] in _WANTS_SECTION and node.value is None:
        meant = {}
    elif problem["type"] == "literal_error":
        choices = {choice.lower(): choice for choice in choices_in(problem["msg"])}
        meant = choices.get(node.spelling.lower(), node.value)
    else:
        return False
    for key in keys[:-1]:
        data = data[key]
    changed = repr(data[keys[-1]]) != repr(meant)
    data[keys[-1]] = meant
    return changed
