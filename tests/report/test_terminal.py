import os
from dataclasses import replace

import numpy as np

from edge_app.report.terminal import ClosingCount, describe
from tests.support.inspections import made_inspection, square_grid


def test_the_table_shows_every_cell_and_what_was_measured():
    findings = {
        (1, 2): {"defective": True, "probability": 0.93},
        (2, 1): {"dark": True, "probability": 1.0},
        (2, 3): {"review": True, "probability": 0.4},
    }
    mask = np.zeros((64, 64), np.uint8)
    mask[:16] = 2
    text = describe(made_inspection(findings=findings, masks={1: mask}).record)
    rows = [line.split() for line in text.splitlines()]
    assert ["r1", "2", "93*", "2"] in rows
    assert ["r2", "100#", "2", "40?"] in rows
    assert ["r1c2", "defective", "inactive", "25.0", "%"] in rows
    assert "grade D, does not pass" in text


def test_a_name_stays_on_its_line():
    name = os.fsdecode(b"a\n\x1b[2J\xff.png")
    text = describe(made_inspection(name, modules=0).record)
    assert text.isprintable()
    assert text.endswith("no module. No module was found.")


def test_a_bad_picture_is_neither_shown_nor_counted_as_a_grade():
    cut = made_inspection(grid=square_grid(2, 3, doubt="The edge cuts through it.")).record
    assert "6 cells, retake\n  - Take the picture again: the edge cuts" in describe(cut)
    assert "grade" not in describe(cut)
    doubts = {(1, col): {"review": True} for col in (1, 2, 3)}
    doubtful = made_inspection(findings=doubts).record
    assert "grade C, review\n  - It passes if the 3 cells in doubt are sound" in describe(doubtful)
    beside = replace(cut, modules=cut.modules + made_inspection().record.modules)
    assert "retake" not in describe(beside)
    tally = ClosingCount()
    for record in (cut, doubtful, beside):
        tally.add(record)
    assert "Modules: 1 pass, 1 retake, 1 review.  Grades: 1 A, 1 C." in str(tally)
