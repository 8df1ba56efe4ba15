import io

import pytest
from pypdf import PdfReader

from edge_app.report.pdf.document import facts, signatures, table, text, write_pdf
from edge_app.report.pdf.text import markup


def pages_of(*story, title="Test"):
    file = io.BytesIO()
    write_pdf(file, title, story)
    return [page.extract_text() for page in PdfReader(file).pages]


@pytest.mark.parametrize("words", ['<img src="a.png"/> &amp; </font>', "Müller", "组件"])
def test_users_text_stays_as_it_was_typed(words):
    assert words in pages_of(facts([("Serial", words)]), signatures("Buyer"))[0]


def test_what_no_font_has_is_named_by_its_code():
    (page,) = pages_of(text("a\x1db\udcff"), title="\udcff")
    assert "a<U+001D>b<U+DCFF>" in page


def test_right_to_left_names_are_laid_out_from_the_right_and_joined(monkeypatch):
    monkeypatch.setattr("edge_app.report.pdf.text._font_of", lambda *_: "any")
    assert "by \u05d1\u05d0 12" in markup("by \u05d0\u05d1 12")
    assert "\ufef2\ufee0\ufecb" in markup("\u0639\u0644\u064a")


def test_a_long_table_repeats_its_header_on_numbered_pages():
    pages = pages_of(table(["Serial", "Note"], ([n, "x" * 200] for n in range(60)), [1, 3]))
    assert len(pages) > 1
    assert all("Serial" in page and f"page {n}" in page for n, page in enumerate(pages, 1))


def test_a_cell_that_is_longer_than_a_page_goes_on_over_the_next():
    words = "a\n" * 200 + "end"
    pages = pages_of(table(["Note", "By"], [[words, "Ann"]], [1, 3]), facts([("Note", words)]))
    assert "".join(pages).count("end") == 2
