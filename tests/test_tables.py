import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.tables import TableError, read_table, spreadsheet_text, write_table

CLEAN = "file,label\nSüd 1.png,sound\nb.png,defective\n"


def read(tmp_path, content):
    path = tmp_path / "labels.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, ("file", "label"), {"module": ("panel",)})


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n,\n\n", ",,\n")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Labels, June\n\n" + CLEAN,
        CLEAN.replace("file,label", " File , LABEL "),
        CLEAN.replace("b.png", "# checked, twice\nfile,label\nb.png"),
        f"```csv\n{CLEAN}```\n",
        'note,label,file\n"two\nlines",sound,Süd 1.png\n,defective,b.png',
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    rows = [(row["file"], row["label"], row["module"]) for row in read(tmp_path, content)]
    assert rows == [("Süd 1.png", "sound", ""), ("b.png", "defective", "")]


def test_rows_know_their_line_and_other_headings(tmp_path):
    (row,) = read(tmp_path, "Title\n\nfile;label;Panel\n\na.png;sound;1,5\n")
    assert row.number("module") == 1.5
    with pytest.raises(TableError, match=r"labels.csv, line 5: the label 'sound' is not a"):
        row.number("label")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("file,verdict\na,b\n", "no column 'label'"),
        ("file,label,Label\n", "two columns are named"),
        ("file,label\na,b,c\n", "line 2: 3 values stand under 2 headings"),
        ('file,label\n"a,b\nc,d\n', "line 2: a quote is opened"),
        (b"PK\x03\x04", "save it as CSV"),
        ("file,label\nSüd,a\n".encode() + b"S\xfcd,b\n", "line 3: .* mixes UTF-8"),
        (b"file,label\nS\xfcd,b\n" + "Süd,a\n".encode(), "line 3: .* mixes UTF-8"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(TableError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "text", ["=1+1", " @SUM(A1)", "-2.png", "\t=x", "000123", "20418830117123456", "12E5", "3-Mar"]
)
def test_what_a_spreadsheet_would_change_is_guarded(text):
    assert spreadsheet_text(text) == f"'{text}"


def test_numbers_and_ordinary_text_are_written_as_they_are(tmp_path):
    row = ["night/0042.tif", "2026-12-20T21:04:11Z", -3.25, None, True]
    write_table(tmp_path / "t.csv", "abcde", [row])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file))[1] == [*row[:2], "-3.25", "", "yes"]


@given(st.text("ab1 =+-'\",;\né#", min_size=1).filter(lambda text: text == text.strip()))
def test_written_text_reads_back(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    write_table(path, ("file", "label"), [(text, "sound")])
    assert [row["file"] for row in read_table(path, ("file", "label"))] == [text]


def watts(tmp_path, *values):
    rows = "".join(f"a;b;{value}\n" for value in values)
    return [row.number("module") for row in read(tmp_path, f"file;label;module\n{rows}")]


@pytest.mark.parametrize(
    ("values", "numbers"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234"], [1.234]),
        (["0,125", "1234,567"], [0.125, 1234.567]),
        (["1,234.5", "1.234,5", "1,234,567"], [1234.5, 1234.5, 1234567]),
        (["−3", "N/A", ""], [-3, None, None]),
    ],
)
def test_the_other_numbers_tell_what_a_comma_means(tmp_path, values, numbers):
    assert watts(tmp_path, *values) == numbers


@pytest.mark.parametrize("values", [["1,234", "980"], ["1.234", "2,5"], ["1,234", "2,5", "2.5"]])
def test_a_number_that_can_be_read_in_two_ways_is_refused(tmp_path, values):
    with pytest.raises(TableError, match=r"line 2: .* two ways; write 1234 or 1[.,]2340"):
        watts(tmp_path, *values)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Стол1-1", "cp1251"),
        ("А1", "cp1251"),
        ("Σειρά 1", "cp1253"),
        ("组件1", "gbk"),
        ("架台1", "shift_jis"),
        ("Płyta 1", "cp1250"),
    ],
)
def test_another_code_page_is_refused_and_not_garbled(tmp_path, text, encoding):
    with pytest.raises(TableError, match=r"line 2: .* save the file as UTF-8"):
        read(tmp_path, f"file,label\n{text},a\n".encode(encoding))


@pytest.mark.parametrize("text", ["Größe 1", "Seção 2", "Nº 3", "Allée-É", "Å", "20 m², 5 °C"])
def test_western_text_is_not_taken_for_another_code_page(tmp_path, text):
    assert read(tmp_path, f"file;label\n{text};a\n".encode("cp1252"))[0]["file"] == text
