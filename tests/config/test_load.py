import codecs
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.config import device
from edge_app.config.load import load_config, with_overrides
from edge_app.config.schema import Config
from edge_app.config.yaml_file import validate
from edge_app.config.yaml_tree import MAX_BYTES, parse_yaml
from edge_app.errors import ConfigError

CLEAN = """\
device:
  id: line-1
source:
  type: folder
  path: Prüfung
module:
  layout: 6x10
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        path = tmp_path / "station.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path)

    return write_and_load


def test_paths_start_at_the_files_folder_and_an_absent_version_is_1(load, tmp_path):
    config = load(CLEAN)
    assert (config.version, config.device.id) == (1, "line-1")
    assert config.source.path == tmp_path / "Prüfung"
    assert config.storage.path == tmp_path / "state"


SAVED = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "capitals": CLEAN.replace("6x10", "6X10").replace("folder", "Folder"),
    "bare headings": f"---\nversion: 1\n{CLEAN}mqtt:\nstorage:\n---\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(load, form):
    assert load(SAVED[form]) == load(CLEAN)


@pytest.mark.parametrize("spelling", ["007", "no", "1.10", "0x10", "1e3", "true", "2026-01-02"])
def test_an_id_stays_as_it_was_spelt(load, spelling):
    assert load(f"device: {{id: {spelling}}}").device.id == spelling


def test_words_and_numbers_mean_what_they_seem_to(load):
    config = load(
        "calibration: {hot_pixels: no}\nmodel: {threads: 010}\nstorage: {records_mb: 1e3}"
    )
    assert config.calibration.hot_pixels is False
    assert (config.model.threads, config.storage.records_mb) == (10, 1000)


def test_aliases_and_merge_keys_work(load):
    grading = load("grading:\n a: &a {dark_cells: 3}\n b: {<<: *a, review_cells: 1}").grading
    assert (grading.b.dark_cells, grading.b.review_cells) == (3, 1)


BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)
FAULTS = [
    ("module:\n  layuot: 6x10", "line 2: module.layuot is not a known key; did you mean layout?"),
    ("\n\nsorce: {}", "line 3: sorce is not a known key; did you mean source?"),
    ("module:\nlayout: 6x10", "did you mean module.layout? Check the indentation"),
    ("source: {exposure: 5}", "did you mean exposure_ms?"),
    ("module: {layout:6x10}", "put a space after the colon"),
    ("module:\n  layout: 0x10", "line 2: module.layout: the layout '0x10' needs 1 to 48"),
    ("model: {backend: corel}", "not 'corel'; did you mean coral?"),
    ("model: {threads: true}", "model.threads should be a number"),
    ("storage: {path: ''}", "storage.path should be a path"),
    ("storage: {path: ~nobody-here/x}", "unknown user"),
    ("storage:\n  path:", "line 2: storage.path has no value"),
    ("module:\n  cell_size_mm: 156,75", "decimal point"),
    ("module: {cell_size_mm: 156,75}", "decimal point"),
    ("module: {cell_size_mm: nan}", "finite"),
    ("module: {}\nmodule: {}", "line 2: module is given twice, first on line 1"),
    ("module:\n  layout: auto\nmodel:\n\tthreads: 1", "line 4: indented with a tab"),
    ("storage: {path: “state”}", "curly quotes"),
    ('storage: {path: "C:\\Users"}', "single quotes"),
    ("module: {layout: auto\nmodel: {}", "line 2: not valid YAML"),
    ("model: {}\n---\nmodule: {}", "line 3: a second document"),
    ("- module", "the file should hold `key: value` lines"),
    ("module: !!python/name:os.getcwd ''", "tags are not read"),
    ("version: 2\nnovel: {}", "version 2 is newer than this elscan"),
    ("version: one", "version should be 1"),
    ("remote: {enabled: true}", "remote.enabled needs a broker"),
    ("\n# Prüfung".encode("cp1252"), "line 2: the encoding is neither UTF-8 nor UTF-16"),
    (b"module: {}\n\0\0\0", "line 2: holds the control character"),
    ("#" * (MAX_BYTES + 1), "larger than the limit"),
    ("a: " + "[" * 50 + "]" * 50, "nested deeper than the limit"),
    ("a: &a [*a]", "an alias without its anchor"),
    (BOMB, "grows past the limit"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[fault[1] for fault in FAULTS])
def test_a_fault_is_explained(load, content, message):
    with pytest.raises(ConfigError, match=r"station\.yaml.*" + re.escape(message)):
        load(content)


def test_all_faults_are_told_at_once_in_the_files_order(load):
    with pytest.raises(ConfigError) as caught:
        load("storage: {pth: a}\nmodule: {layout: big}")
    assert re.findall(r"line (\d)", str(caught.value)) == ["1", "2"]


@pytest.mark.parametrize("name", ["a/b", "a+", "#", "$SYS", "a b", "..", "", "é", "a\\n", "a" * 65])
def test_an_id_that_is_unsafe_in_a_topic_is_refused(load, name):
    with pytest.raises(ConfigError, match="cannot name a device"):
        load(f'device: {{id: "{name}"}}')


def test_any_host_name_gives_a_safe_id(monkeypatch):
    monkeypatch.setattr("platform.node", lambda: "_Ann's Pi.local")
    assert device.host_id() == Config().device.id == "Ann-s-Pi"


@pytest.mark.parametrize(
    "content",
    [
        "mqtt: {password: hunter2}",
        "mqtt: {password:hunter2}",
        "mqtt: {url: 'mqtt://ann:hunter2@broker'}",
        "mqtt: mqtt://ann:hunter2@broker",
        "mqtt: {keepalive_s: 'mqtt://ann:hunter2@broker'}",
        "mqtt:\n  password: 'hunter2",
        "mqtt:\n  password: *hunter2",
        "mqtt:\n  password: !hunter2",
        "page: {token: hunter2}",
    ],
)
def test_no_error_repeats_a_secret(load, content):
    with pytest.raises(ConfigError) as caught:
        load(content)
    assert "hunter2" not in str(caught.value)


def test_an_empty_file_does_not_stand_for_the_defaults(load):
    with pytest.raises(ConfigError, match="the file is empty"):
        load("\n")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"none\.yaml: cannot be read \(No such file"):
        load_config(tmp_path / "none.yaml")


PIECES = [*"{}[]:,-?&*!|>'\"#\t\n %@\ufeff\u2028", "module", "layout", "type", "<<", "1", "a", ": "]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_configuration_or_an_explanation(text):
    try:
        assert validate(parse_yaml(text.encode(), "file"), Config, "file").version == 1
    except ConfigError as error:
        assert str(error).startswith("file")


def test_overrides_change_only_what_they_name(load, tmp_path):
    config = load(CLEAN + "grading: {b: {dark_cells: 4}}")
    changes = {"module": {"layout": "2X3"}, "grading": {"b": {"review_cells": 1}}}
    changed = with_overrides(config, changes | {"model": {"path": Path("bundle")}})
    assert (changed.module.layout, changed.model.path) == ("2x3", Path("bundle"))
    assert (changed.grading.b.dark_cells, changed.grading.b.review_cells) == (4, 1)
    assert (changed.source, changed.storage) == (config.source, config.storage)
    with pytest.raises(ConfigError, match=r"options: module\.layout"):
        with_overrides(config, {"module": {"layout": "big"}})
