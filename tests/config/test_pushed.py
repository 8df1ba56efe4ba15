import json

import pytest

from edge_app.config.explain import known_keys
from edge_app.config.load import load_config
from edge_app.config.pushed import MAX_PUSH_BYTES, PUSHABLE, Push, apply_push, read_push
from edge_app.config.schema import Config
from edge_app.errors import ConfigError

LOCAL = """
source: {type: folder, path: /data/incoming}
module: {layout: 6x10, cell_size_mm: 156}
calibration: {flat: /elsewhere/flat.npz}
remote: {folders: [../bundles]}
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/elscan.yaml").write_text(LOCAL)
    return tmp_path / "etc"


def pushed(folder, **settings):
    local = load_config(folder / "elscan.yaml")
    return apply_push(local, Push(id="1", settings=settings), folder)


def test_pushed_keys_replace_the_devices_and_the_rest_stay(folder):
    config = pushed(folder, module={"layout": "6x12"}, model={"path": "../bundles/new"})
    assert (config.module.layout, config.module.cell_size_mm) == ("6x12", 156)
    assert config.model.path == folder / "../bundles/new"
    assert str(config.calibration.flat) == "/elsewhere/flat.npz"


def test_the_allow_list_names_only_keys_that_exist():
    listed = {(section, key) for section, keys in PUSHABLE.items() for key in keys}
    assert listed <= set(known_keys(Config))


@pytest.mark.parametrize(
    "name",
    [
        *("mqtt.url", "mqtt.username", "mqtt.password_file", "mqtt.password_env", "mqtt.ca_file"),
        *("source.type", "source.pipeline", "source.producer", "source.path", "source.url"),
        *("source.delete_after", "source.features", "storage.path", "model.cache", "page.host"),
        *("remote.folders", "device.id", "output.current_pin", "survey.mavlink", "novel.key"),
    ],
)
def test_credentials_pipelines_and_wiring_stay_local(folder, name):
    section, key = name.split(".")
    with pytest.raises(ConfigError, match=f"{name} can only be set in the device's own file"):
        pushed(folder, **{section: {key: "x"}})


@pytest.mark.parametrize("path", ["/tmp/x", "../x", "../etc-2/x", "a/../../x", "~/x", "link/x"])
def test_paths_cannot_leave_the_devices_folders(folder, path):
    (folder / "link").symlink_to(folder.parent)
    with pytest.raises(ConfigError, match=r"calibration\.dark leads outside"):
        pushed(folder, calibration={"dark": path})


@pytest.mark.parametrize(
    ("payload", "message"),
    [
        (b"module: {layout: 6x10}", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        (b"[" * 5000 + b"]" * 5000, "nested"),
        (b'{"settings":' + b"[" * 400 + b"]" * 400 + b"}", "nested"),
        (b"[]", "should hold"),
        (b'{"settings": {}}', "id is required"),
        (b'{"version": 2, "other": 1}', "has version 2"),
        (b" " * (MAX_PUSH_BYTES + 1), "larger than the limit"),
    ],
    ids=range(8),
)
def test_other_payloads_are_refused(payload, message):
    with pytest.raises(ConfigError, match=message):
        read_push(payload)


def test_a_push_of_format_1_keeps_its_revision():
    settings = {"module": {"layout": "6x10"}}
    push = read_push(json.dumps({"version": 1, "id": "a", "settings": settings}).encode())
    assert push.revision == Push(id="b", settings=settings).revision == "c87e305264b1"
    assert push.revision != Push(id="a", settings=settings, bundle_sha256="0").revision
