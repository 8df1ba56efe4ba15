"""Finds a recipe, by its path or by the name of a shipped one, and reads it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from edge_app.config.yaml_file import folder_of, read_tree, validate
from edge_app.config.yaml_tree import Node, parse_yaml
from edge_app.errors import ConfigError
from trainer.recipe import DetectorRecipe, Recipe

Model = TypeVar("Model", bound=BaseModel)

_PACKAGE = Path(__file__).resolve().parent
# The wheel carries a copy of the checkout's folder.
SHIPPED = (
    _PACKAGE / "recipes" if (_PACKAGE / "recipes").is_dir() else _PACKAGE.parent / "configs/recipes"
)
CHECKOUT_ROOT = b"../../"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def is_recipe(given: Path) -> bool:
    return given.suffix.lower() in (".yaml", ".yml") or (
        not given.exists() and _shipped(given) is not None
    )


def command_for(name: str) -> str:
    """The `elscan-train` command that runs a shipped recipe."""
    content: Any = read_tree(SHIPPED / f"{name}.yaml").plain()
    if "models" in content:
        return "study"
    return "segment" if "form" in content.get("network", {}) else "train"


def refuse_another_commands(given: Path, command: str) -> None:
    if (shipped := _shipped(given)) and (own := command_for(shipped.stem)) != command:
        raise ConfigError(f"Run {shipped.stem} with elscan-train {own}.")


def read_recipe(given: Path, model: type[Model]) -> Model:
    tree, folder = _read(given)
    return validate(tree, model, str(given), folder)


def read_training_recipe(given: Path) -> Recipe | DetectorRecipe:
    content = _read(given)[0].plain()
    if isinstance(content, dict) and "detector" in content:
        return read_recipe(given, DetectorRecipe)
    return read_recipe(given, Recipe)


def _shipped(given: Path) -> Path | None:
    name = str(given).removesuffix(".yaml")
    return SHIPPED / f"{name}.yaml" if not given.is_file() and name in shipped_names() else None


def _read(given: Path) -> tuple[Node, Path]:
    """A recipe taken by name finds `data/` and `runs/` in the working folder."""
    if shipped := _shipped(given):
        return parse_yaml(shipped.read_bytes().replace(CHECKOUT_ROOT, b""), str(given)), Path.cwd()
    if not given.exists() and not given.suffix:
        raise ConfigError(f"There is no recipe {given}. Shipped: {', '.join(shipped_names())}.")
    return read_tree(given), folder_of(given)
