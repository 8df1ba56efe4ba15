from pathlib import Path

import pytest
from typer.testing import CliRunner

from edge_app.errors import ConfigError
from trainer.cli import app
from trainer.needs import earlier_stages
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


def test_the_default_recipe_first_builds_the_stages_that_are_missing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def stages():
        return [folder.name for folder in earlier_stages(read_training_recipe(Path("default")))]

    assert stages() == ["open-teacher", "open", "default-teacher"]
    for name in ("open-teacher", "open"):
        (tmp_path / "runs" / name).mkdir(parents=True)
        (tmp_path / "runs" / name / "manifest.json").write_text("{}")
    assert stages() == ["open", "default-teacher"]  # it ended before its screener was taught
    (tmp_path / "runs/open/manifest.json").write_text('{"provenance": {"screener": {}}}')
    assert stages() == ["default-teacher"]


@pytest.mark.parametrize(
    ("command", "need"),
    [
        ("train default --out x", "(?s)prepare field.*prepare load-test.*escdd.*factory"),
        ("train own-cells --out x", "own-cells: put your own pictures there"),
        ("train b0-int8 --out x", "train elpv-quick --out .*lite0"),
        ("train paper2-v1 --out x", "with elscan-train study"),
        ("study segmenter", "with elscan-train segment"),
    ],
)
def test_a_recipe_says_what_it_needs(tmp_path, monkeypatch, command, need):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ConfigError, match=need):
        CliRunner().invoke(app, command, catch_exceptions=False)


def test_the_papers_recipes_are_listed_on_request():
    few, every = (CliRunner().invoke(app, line).stdout for line in ("recipes", "recipes --all"))
    assert "own-cells" in few and "paper1" not in few
    assert "study   paper2-v1" in every
