from dataclasses import replace

import cv2
import numpy as np
import pytest
from pypdf import PdfReader

from edge_app.config.grading import GradingConfig
from edge_app.frame import Frame
from edge_app.pipeline.inspector import Inspector
from edge_app.record import PowerLoss
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from edge_app.results.store.entry import JudgedBy
from edge_app.results.store.pictures import module_pictures
from tests.support.command import elscan
from tests.support.frames import drawn_module
from tests.support.inspections import made_inspection
from tests.support.station import stored_module
from tests.support.surveys import quick_config

SETUP = JudgedBy(grading=GradingConfig(lowest_pass="A"), licence="Test licence 1.0")
BROKEN = {(1, 2): {"defective": True, "probability": 0.9}}


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "state", "station") as opened:
        yield opened


def printed(store, *options):
    out = store.folder.parent / "out.pdf"
    outcome = elscan("report", store.folder, "--out", out, *options)
    assert outcome.status == 0, outcome.err
    pages = PdfReader(out).pages
    words = " ".join(" ".join(page.extract_text() for page in pages).split())
    return words, sum(len(page.images) for page in pages)


def test_a_modules_pdf_has_all_that_a_supplier_asks_for(store):
    stored_module(store, "SN-1", setup=SETUP, inspected_at="2026-01-02T03:04:05Z")
    record = stored_module(store, "SN-1", BROKEN, setup=SETUP, extra={"order": 4711})
    stored_module(store, "SN-1", modules=0)
    apply_ruling(store, record.id, RulingRequest(by="Ann", note="x" * 1000, verdict="fail"), None)
    words, pictures = printed(store, "--serial", "sn-1", "--operator", "Bo Müller")
    for wanted in (
        *("Module SN-1", "FAIL, grade C", "r1c2 defective", "order 4711", "Since 2026-01-02 03:04"),
        *(
            "Ann confirmed the module as fail",
            "Test licence 1.0",
            "Bo Müller",
            "Supplier: date and signature",
        ),
    ):
        assert wanted in words
    assert pictures >= 2
    outcome = elscan("report", store.folder, "--serial", "other", "--out", store.folder / "a.pdf")
    assert outcome.status == 2 and not (store.folder / "a.pdf").exists()


def test_a_delivery_counts_each_module_once_and_retakes_as_no_failures(store):
    def with_loss(pct):
        module = made_inspection().record.modules[0]
        return (
            replace(
                module, rated_power_w=400, power_loss=PowerLoss(pct, pct - 1, pct + 1, 4 * pct)
            ),
        )

    stored_module(store, "old", inspected_at="2001-01-01T00:00:00Z")
    stored_module(store, "A", modules=0)
    for serial, pct in (("A", 1), ("B", 3)):
        store.add(replace(made_inspection().record, serial=serial, modules=with_loss(pct)))
    stored_module(store, "C")
    stored_module(store, "c", BROKEN)
    stored_module(store, "D", modules=0)
    stored_module(store, None, modules=0)
    words, pictures = printed(store, "--since", "1h", "--title", "Note 77")
    for wanted in (
        *("Note 77", "2 passed, 1 failed, 0 to review, 1 to retake", "2 A, 0 B, 1 C, 0 D"),
        *(
            "2.0 % on average (1.0 to 3.0 %); about 16 W in all (8 to 24 W)",
            "cannot be told for 1 more",
        ),
        *("Earlier: pass 1×", "Left out: 1 record inspected before", "Module c"),
        "The rules were not recorded",
    ):
        assert wanted in words
    assert "Module A" not in words and pictures >= 2


def test_a_delivery_names_one_picture_that_is_filed_under_two_serials(store):
    with Inspector.open(quick_config(module={"layout": "4x6"})) as inspector:
        for serial, seed in (("A", 0), ("B", 1), ("C", 0)):
            pixels = drawn_module(4, 6, cell_px=96, seed=seed)
            grain = cv2.GaussianBlur(
                np.random.default_rng(seed).normal(1, 0.3, pixels.shape), (0, 0), 2
            )
            frame = Frame(np.clip(pixels * grain, 0, 255).astype(np.uint8), 255, serial=serial)
            inspection = inspector.inspect(frame)
            store.add(inspection.record, pictures=module_pictures(inspection))
    words, _ = printed(store)
    assert words.count("show one and the same module") == 1
    assert "The pictures of A and C show" in words
