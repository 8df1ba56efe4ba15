from edge_app.sources.capture.files import find_images


def found(folder, names, **options):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [str(path.relative_to(folder)) for path in find_images([folder], **options)]


def test_pictures_come_nested_and_in_natural_order(tmp_path):
    names = ["a2.png", "A10.JPG", "b/1.TIFF", "b/c/x.NEF", "ж².webp"]
    assert found(tmp_path, reversed(names)) == names


def test_hidden_files_and_sidecars_are_passed_over(tmp_path):
    others = ["._a.png", ".cache/a.png", "a.png.xmp", "Thumbs.db", "@eaDir/a.png", "a.png.part"]
    assert found(tmp_path, ["a.png", *others]) == ["a.png"]


def test_a_loop_of_links_ends(tmp_path):
    (tmp_path / "again").symlink_to(tmp_path)
    assert found(tmp_path, ["a.png"]) == ["a.png"]


def test_named_files_are_passed_on_whatever_they_are(tmp_path):
    paths = [tmp_path / "z.txt", tmp_path / ".a.png"]
    assert list(find_images(paths)) == paths


def test_other_kinds_can_be_asked_for(tmp_path):
    names = found(tmp_path, ["a.png", "b/a.mp4"], wanted=lambda path: path.suffix == ".mp4")
    assert names == ["b/a.mp4"]


def test_pictures_that_cannot_be_read_are_still_found_so_that_they_get_an_error(tmp_path):
    names = ["a.fit", "b.FITS", "c.raw", "d.ser", "e.spe"]
    assert found(tmp_path, names) == names
