import re

from pypdf import PdfReader

from edge_app.pipeline.inference.bundle import Bundle
from tests.support.reports import clients_report, write_report


def text_of(out):
    return " ".join(" ".join(p.extract_text() for p in PdfReader(out / "report.pdf").pages).split())


def test_the_pdf_says_what_a_client_asks_in_that_order(tmp_path):
    clients_report(tmp_path)
    text, at = text_of(tmp_path), 0
    for words in (
        "Field 3",
        "About 200 W of 2.00 kW is lost to damage (100 W to 400 W), 180 W of it in failed",
        *("Sonnenhof & Söhne", "Crew 2", "11 A"),
        *("<b>A-6 to <b>A-7", "Replace first", "SN-3", "A dark string.", "SN-2", "To review"),
        *("SN-4", "Fly again", "M00005", "glare hides it", Bundle.load().manifest.licence),
    ):
        at = text.index(words, at)


def test_an_empty_survey_has_a_pdf(tmp_path):
    write_report(tmp_path, [])
    assert "Graded: 0 modules" in text_of(tmp_path)


def test_the_map_gives_a_failed_module_its_grade(tmp_path):
    clients_report(tmp_path)
    text = text_of(tmp_path)
    drawn = text[text.index("The plant by lost power") : text.index("Under 2 % lost")]
    assert re.findall("[ABCD]", drawn) == ["D", "C"]  # not the C to review, nor the D to retake
