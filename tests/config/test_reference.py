"""Holds docs/configuration.md to the schema."""

import re
from pathlib import Path

import pytest
import yaml

from edge_app.config.explain import known_keys, sections_in
from edge_app.config.layers import ConfigFile
from edge_app.config.schema import Config

ROOT = Path(__file__).parents[2]


def documented():
    """Each row of the reference as {(section, key): its default, where one is given}."""
    text = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    rows = {}
    for section, body in re.findall(r"^## ([a-z]+)\n(.*?)(?=^## |\Z)", text, re.M | re.S):
        for key, default in re.findall(r"^\| `([\w.]+)` \|(?: `([^`]+)` \|(?=.))?", body, re.M):
            rows[section, key] = default
    return rows


def test_the_reference_names_every_key_and_no_other():
    keys = {
        (key[0], key[-1] if key[0] == "grading" else ".".join(key[1:]))
        for key in known_keys(Config)
        if len(key) > 1
    }
    assert set(documented()) == keys


def test_the_defaults_it_gives_are_the_real_ones():
    given = {place: default for place, default in documented().items() if default}
    assert ("remote", "trial_s") in given
    for (section, key), default in given.items():
        field = Config.model_fields[section]
        for name in key.split("."):
            field = next(sections_in(field.annotation)).model_fields[name]
        real = str(field.default) if isinstance(field.default, Path) else field.default
        assert yaml.safe_load(default) == real, f"{section}.{key}"


@pytest.mark.parametrize("page", ["configuration.md", "fleet.md"])
def test_the_pages_first_example_is_valid(page, tmp_path):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    (tmp_path / "a.yaml").write_text(re.search(r"```yaml\n(.*?)```", text, re.S)[1])
    assert ConfigFile.read(tmp_path / "a.yaml").configs()[0].device.id == "line-1"
