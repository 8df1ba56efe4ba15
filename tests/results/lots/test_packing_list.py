import openpyxl
import pytest

from edge_app.results.lots.packing_list import Listed, read_packing_list
from edge_app.tables import TableError

WANTED = [Listed("0001", "P1", 401.5), Listed("0002", "P1", 402), Listed("AB3", "P2", 400.125)]


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active["A1"] = "Cover sheet"
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
            sheet.cell(sheet.max_row, 2).number_format = "0000"
    book.save(path)
    return path


def test_a_workbook_and_its_csv_give_the_same_list(tmp_path):
    head = [["Flash report"], [], ["Pallet No.", "S/N", "Pmax (W)"]]
    first = [*head, ["P1", 1, 401.5], [None, 2, 402], ["Total", None, 803.5]]
    book = workbook(tmp_path / "a.xlsx", first, [*head, ["P2", " AB3 ", 400.125]])
    text = "Liste;;\r\nPalette;Seriennummer;Pmpp [W]\r\n"
    text += "P1;0001;401,5\r\n;0002;402\r\nP2;AB3;400,125\r\n"
    (tmp_path / "a.csv").write_text(text, encoding="utf-16")
    for path in (book, tmp_path / "a.csv"):
        assert list(read_packing_list(path).values()) == WANTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("serial\nA1\nB2\na1\n", "line 4: the serial a1 is in line 2 too"),
        ("serial\nA1\n1,23457E+17\n".replace(",", "."), "line 3: a spreadsheet has rounded"),
        ("serial,pmax\nA1,400\n,401\n", "line 3: it has a power but no serial"),
        ("serial,pmax\nA1,400\nA2,much\n", "line 3: the power 'much'"),
        ("number\nA1\nA2\n", "no column 'serial'"),
        ("serial\nA1\n", "at least 2"),
    ],
)
def test_a_bad_list_names_its_line_and_cause(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(TableError, match=cause):
        read_packing_list(tmp_path / "a.csv")


def test_a_workbooks_rounded_serial_and_a_cut_workbook_are_refused(tmp_path):
    book = workbook(tmp_path / "a.xlsx", [["No", "Serial"], [1, 5], [2, 1.23456789012345e17]])
    with pytest.raises(TableError, match="row 3: a spreadsheet has rounded"):
        read_packing_list(book)
    book.write_bytes(book.read_bytes()[:-40])
    with pytest.raises(TableError, match="cannot be read as a workbook"):
        read_packing_list(book)
