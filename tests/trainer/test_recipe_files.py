from pathlib import Path

import pytest

from edge_app.errors import ConfigError
from trainer.recipe_files import SHIPPED, read_training_recipe


def test_a_recipe_by_name_finds_its_data_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own-cells").mkdir()  # as --out may have made it
    assert read_training_recipe(Path("own-cells")).data[0].path == tmp_path / "data/own-cells"


def test_a_file_of_the_same_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "open.yaml").write_text("{name: mine, data: [{type: elpv}]}")
    assert read_training_recipe(Path("open.yaml")).name == "mine"


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ConfigError, match=r"no recipe nothing.*own-cells"):
        read_training_recipe(Path("nothing"))


def test_only_permissive_pictures_reach_the_open_bundle():
    pupil, teacher = (read_training_recipe(SHIPPED / f"{n}.yaml") for n in ("open", "open-teacher"))
    for recipe in (pupil, teacher):
        assert {source.type for source in recipe.data} == {"drawn", "field", "load-test"}
        assert recipe.detector.start_from is None
    assert (pupil.training.teacher.name, teacher.training.teacher) == ("open-teacher", None)


def test_the_former_name_of_the_default_recipe_still_works():
    assert read_training_recipe(Path("detector")) == read_training_recipe(Path("default"))
