import numpy as np
import pytest

from edge_app.errors import ConfigError
from tests.support.cells import class_folders, drawn_cell, save
from trainer.data.load import load_dataset
from trainer.recipe import LabelledData

ROWS = [
    (f"cells/zelle-ä{n}.png", "defective" if n % 2 else "sound", f"M{n // 4}") for n in range(28)
]


def load(path, seed=0):
    return load_dataset([LabelledData(type="labelled", path=path)], seed).samples


def outline(samples):
    return [(s.name, s.defective, s.module, s.part) for s in samples]


@pytest.fixture
def table(tmp_path):
    for number, (name, *_) in enumerate(ROWS):
        save(tmp_path / name, drawn_cell(number, number % 2)[0])

    def write(rows=ROWS, header="file,label,module", change=str, encoding="utf-8"):
        text = "\n".join([header, *(",".join(row) for row in rows)])
        (tmp_path / "labels.csv").write_bytes(change(text).encode(encoding))
        return tmp_path / "labels.csv"

    return write


@pytest.mark.parametrize("seed", range(3))
def test_modules_stay_apart_and_each_part_has_both_labels(table, seed):
    samples = load(table(), seed)
    assert len({(s.module, s.part) for s in samples}) == 7
    assert len({(s.defective, s.part) for s in samples}) == 6


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace("\n", "\r\n"), "cp1252"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: "Cells of March\n\n" + text.replace("\n", "\n,,\n"), "utf-8-sig"),
        (lambda text: text.upper().replace("/", "\\"), "utf-8"),
        (lambda text: text.replace("defective", "1").replace("sound", "0.0"), "utf-8"),
    ],
)
def test_a_table_as_spreadsheets_save_it_reads_the_same(table, change, encoding):
    clean = outline(load(table()))
    assert outline(load(table(change=change, encoding=encoding).parent)) == clean


def test_accents_written_as_separate_marks_find_their_files(table):
    clean = outline(load(table()))
    assert outline(load(table(change=lambda text: text.replace("ä", "a\u0308")))) == clean


def test_a_folder_for_each_class(tmp_path):
    samples = load(class_folders(tmp_path))
    assert [s.defective for s in samples] == ["defective" in s.name[-20:] for s in samples]
    assert [sum(s.part == part for s in samples) for part in ("train", "val", "test")] == [14, 3, 3]


def test_all_faults_are_listed_at_once(table, tmp_path):
    (tmp_path / ROWS[0][0]).unlink()
    (tmp_path / ROWS[1][0]).write_bytes(b"")
    with pytest.raises(ConfigError) as refusal:
        load(table([*ROWS, (ROWS[2][0], "so-so", "M1")]))
    for expected in ("line 2", "does not exist", "line 3", "is empty", "line 30", "'so-so'"):
        assert expected in str(refusal.value)


def test_a_turned_duplicate_across_splits_is_refused(table, tmp_path):
    save(tmp_path / ROWS[27][0], np.rot90(drawn_cell(1, True)[0]))
    rows = [(*row, "train" if n < 20 else "test") for n, row in enumerate(ROWS)]
    with pytest.raises(ConfigError, match=r"ä1\.png \(\w+\) and .*ä27\.png \(test\)"):
        load(table(rows, "file,label,module,split"))


def test_a_module_across_splits_is_refused(table):
    rows = [(*row, "train" if n < 18 else "val") for n, row in enumerate(ROWS)]
    with pytest.raises(ConfigError, match="more than one split: m4"):
        load(table(rows, "file,label,module,split"))


def test_a_duplicate_counts_once_and_must_agree(table):
    assert len(load(table([*ROWS, ROWS[0]]))) == len(ROWS)
    with pytest.raises(ConfigError, match="different labels"):
        load(table([*ROWS, (ROWS[0][0], "defective", "M0")]))


def test_too_few_modules_are_explained(table):
    with pytest.raises(ConfigError, match="Label more modules"):
        load(table(ROWS[:8]))
