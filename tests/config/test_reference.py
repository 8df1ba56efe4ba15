"""Holds the manual's settings to the schema."""

import re
from pathlib import Path

import pytest
import yaml

from edge_app.config.explain import known_keys
from edge_app.config.grading import DEFAULT_LIMITS, GradeLimits
from edge_app.config.keys import key_lines
from edge_app.config.layers import ConfigFile
from edge_app.config.schema import Config
from edge_app.errors import ConfigError

DOCS = Path(__file__).parents[2] / "docs"


def text(page):
    return (DOCS / page).read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"```yaml\n(.*?)```", text(page), re.S)


def leaves(settings, above=()):
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, (*above, key))
        else:
            yield (*above, key), value


def test_the_reference_explains_every_key_with_its_default():
    lines = key_lines()
    assert [line for line in lines[1::2] if not re.match(r"    (?!None).+\.$", line)] == []
    given = {tuple(k.split(".")): v for k, v in yaml.safe_load("\n".join(lines[::2])).items()}
    keys = set(known_keys(Config))
    keys -= {key[:-1] for key in keys}
    assert set(given) == keys
    line_scan = {"type": "folder", "path": "a", "line_scan": {}}
    real = dict(leaves(Config.model_validate({"source": line_scan}).model_dump(mode="json")))
    real |= dict.fromkeys([("source", "type"), ("source", "path"), ("device", "id")])
    assert given == {key: real[key] for key in given}


def test_the_reference_of_one_section_marks_what_can_be_pushed():
    lines = key_lines("trigger")
    meaning = dict(zip(lines[::2], lines[1::2], strict=True))
    assert meaning['trigger.edge: "falling"'].endswith("One of: falling, rising. Can be pushed.")
    assert "pushed" not in meaning["trigger.pin:"]
    assert all(key.startswith("trigger.") for key in meaning)
    with pytest.raises(ConfigError, match="did you mean trigger"):
        key_lines("triger")


def test_the_grades_page_gives_every_limit_with_its_default():
    page = text("grades.md")
    assert [name for name in GradeLimits.model_fields if f"`{name}`" not in page] == []
    rows = re.findall(r"^\| `(\w+)` \|[^|]+\|(.*)\|$", page.split("\n## ")[0], re.M)
    for column, grade in enumerate("abc"):
        cells = {name: limits.split("|")[column].strip() for name, limits in rows}
        assert {name: float(cell) for name, cell in cells.items() if cell} == DEFAULT_LIMITS[grade]


@pytest.mark.parametrize("page", ["cameras.md", "fleet.md", "grades.md", "mqtt.md", "screen.md"])
def test_the_pages_examples_are_valid(page, tmp_path):
    assert examples(page)
    for example in examples(page):
        (tmp_path / "a.yaml").write_text(example)
        assert ConfigFile.read(tmp_path / "a.yaml").configs()
