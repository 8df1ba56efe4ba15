import re

import pytest

from edge_app.config.layers import ConfigFile
from edge_app.config.load import load_config
from edge_app.errors import ConfigError

FLEET = """\
defaults:
  source: {type: folder, path: incoming}
  module: {layout: 6x10, cell_size_mm: 156}
groups:
  wide: {module: {layout: 6x12}}
  half: {module: {layout: 6x20}}
  camera: {source: {type: v4l2}}
devices:
  plain:
  007: {groups: [wide, half]}
  own: {groups: wide, module: {layout: 4x9, cell_size_mm: null}}
  bench:
    groups: [camera]
    module:
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.delenv("ELSCAN_DEVICE", raising=False)
    (tmp_path / "fleet.yaml").write_text(FLEET)
    return tmp_path / "fleet.yaml"


def test_later_layers_win_key_by_key(path):
    modules = {config.device.id: config.module for config in ConfigFile.read(path).configs()}
    assert {name: (module.layout, module.cell_size_mm) for name, module in modules.items()} == {
        "plain": ("6x10", 156),
        "007": ("6x20", 156),
        "own": ("4x9", None),
        "bench": ("6x10", 156),
    }


def test_a_section_of_another_type_inherits_nothing(path):
    source = load_config(path, "bench").source
    assert (source.type, source.path) == ("v4l2", None)


def test_a_device_knows_itself_by_argument_then_variable_then_host_name(path, monkeypatch):
    monkeypatch.setattr("platform.node", lambda: "laptop")
    with pytest.raises(ConfigError, match="ELSCAN_DEVICE"):
        load_config(path)
    monkeypatch.setattr("platform.node", lambda: "bench.local")
    assert load_config(path).device.id == "bench"
    monkeypatch.setenv("ELSCAN_DEVICE", "own")
    assert load_config(path).device.id == "own"
    assert load_config(path, "007").device.id == "007"
    with pytest.raises(ConfigError, match="no device 'plan'; did you mean plain"):
        load_config(path, "plan")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("layout: 6x10", "layot: 6x10", "line 3: module.layot is not a known key"),
        ("6x20", "6y20", "line 6: module.layout"),
        ("[wide, half]", "[wide, halfs]", "line 10: there is no group 'halfs'; did you mean half?"),
        ("plain:", "a/b:", "line 9: 'a/b' cannot name a device"),
        ("plain:", "own:", "line 11: own is given twice"),
        ("plain:", "plain: {device: {id: b}}", "line 9: leave out device"),
        ("plain:", "plain: yes", "line 9: plain should hold"),
        ("defaults:", "default:", "did you mean defaults?"),
        ("defaults:", "mqtt: {}\ndefaults:", "sections go under defaults"),
    ],
)
def test_a_fault_is_told_once_at_the_line_of_its_layer(path, right, wrong, message):
    path.write_text(FLEET.replace(right, wrong))
    with pytest.raises(ConfigError, match=re.escape(message)) as caught:
        ConfigFile.read(path).configs()
    assert len(str(caught.value).splitlines()) == 1
