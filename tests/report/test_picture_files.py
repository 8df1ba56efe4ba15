from pathlib import Path

import pytest

from edge_app.errors import ConfigError
from edge_app.report.picture_files import PictureFiles
from tests.support.inspections import made_inspection


def names_written(folder, sources, kind="masks", modules=1):
    paths = [Path(source.split("#")[0]) for source in sources]
    files = PictureFiles(paths, **{kind: folder})
    for path, source in zip(paths, sources, strict=True):
        files.write(path, made_inspection(source, modules=modules))
    return {path.name for path in folder.iterdir()}


def test_equal_stems_get_numbers_that_no_other_input_has(tmp_path):
    names = names_written(tmp_path, ["x/a.png", "y/A.tif", "a-2.png", "z/a.jpg"])
    assert names == {"a.png", "A-3.png", "a-2.png", "a-4.png"}


def test_pages_and_modules_get_files_of_their_own(tmp_path):
    names = names_written(tmp_path, ["a.tif#1", "a.tif#2"], modules=2)
    assert names == {f"a-page-{page}-module-{number}.png" for page in "12" for number in "12"}


def test_an_input_is_never_written_over(tmp_path):
    (tmp_path / "a.png").write_text("the input")
    assert names_written(tmp_path, [str(tmp_path / "a.png")]) == {"a.png", "a-2.png"}
    assert (tmp_path / "a.png").read_text() == "the input"


def test_the_longest_name_still_gets_its_pictures(tmp_path):
    assert len(names_written(tmp_path, ["ж" * 125 + ".png"], "pictures")) == 3


def test_a_folder_that_cannot_be_made_is_a_wrong_call(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ConfigError, match="cannot be written"):
        PictureFiles([], pictures=tmp_path / "file")
