"""Reports of made-up results, which need no model."""

from dataclasses import replace

import numpy as np

from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.record import Cell, Defects, ModelInfo, Module, Position, PowerLoss, Record
from edge_app.report import writer
from edge_app.report.contents import Contents
from edge_app.report.folder import ReportFolder
from edge_app.report.method import Heading
from edge_app.report.pictures import VIEWS, encode_views, save_pictures
from edge_app.results.findings import Address, Finding, Place, Placement, Retake, Unseen
from edge_app.results.store.database import Store
from edge_app.results.store.job import JobInfo
from edge_app.results.tally import take_tally
from edge_app.sources.position.ground import LocalPlane

SQUARE = ((0, 0), (9, 0), (9, 9), (0, 9))
PLANE = LocalPlane(Position(48, 11))
CRACK = Defects(("crack",), 40.0, 0.0, 0, 0.0)
PICTURES = encode_views(
    {view: np.full((64, 96, 3), 60 * shade, np.uint8) for shade, view in enumerate(VIEWS, 1)}
)


def made_record(source, modules=(), status="ok", **fields):
    model = ModelInfo("made-up", "f" * 64, "cpu")
    fields = {"device": "drone-1", "captured_at": "2026-06-01T22:15:00Z", **fields}
    return Record(source=source, status=status, model=model, modules=modules, **fields)


def made_module(grade, probabilities, cols=3, complete=True):
    """Cells from 0.5 are defective and cracked; from 0.4 to 0.6 they are in doubt."""
    cells = tuple(
        Cell(
            *(index // cols + 1, index % cols + 1, SQUARE, chance, chance >= 0.5, chance),
            review=0.4 <= chance <= 0.6,
            defects=CRACK if chance >= 0.5 else None,
        )
        for index, chance in enumerate(probabilities)
    )
    reasons = ("Made up." if complete else "The frame's edge cuts it.",)
    return Module(len(cells) // cols, cols, complete, grade, SQUARE, cells, grade <= "B", reasons)


def made_place(east_m, north_m=0):
    corners = np.array([[-0.8, 0.5], [0.8, 0.5], [0.8, -0.5], [-0.8, -0.5]]) + np.array(
        [east_m, north_m]
    )
    return Place(
        PLANE.to_degrees(corners.mean(axis=0)), "module", tuple(map(PLANE.to_degrees, corners))
    )


def write_report(out, findings, unfit=(), title="Plant", pictured=50, unseen=(), config=None):
    folder = ReportFolder(out)
    with Store(out, "job") as store:
        with folder.writing(), store.transaction():
            store.job.set_info(JobInfo("survey", title))
            for number, found in enumerate(findings, 1):
                if number <= pictured:
                    save_pictures(folder, found.key, PICTURES)
                store.add(found.record)
                placement = Placement(found.place, found.address, found.views, number)
                store.place(found.record.id, found.index, placement)
            for record in unfit:
                store.add(record)
                store.job.add_gap(Retake.of_frame(record))
            for each in unseen:
                store.job.add_gap(each)
        heading = Heading(title, "survey", config or Config())
        writer.write_report(Contents(take_tally([store]), heading), out)
    return folder.page.as_uri()


MARKUP = '</script><img src=x onerror="throw 1">.png'


def small_report(out):
    """M00001 to M00004: an A, a D, a B with a doubtful cell, and one seen in part."""
    records = [
        made_record("a.png", (made_module("A", [0.1] * 6),), serial="000123"),
        made_record(MARKUP, (made_module("D", [0.9, 0.8, 0.7, 0.1, 0.1, 0.1]),), serial="=1+1"),
        made_record("Süd/c.png", (made_module("B", [0.1] * 5 + [0.55]),)),
        made_record("d.png", (made_module("D", [0.1] * 3, complete=False),)),
    ]
    places = [made_place(0), made_place(2), made_place(4), Place((11.00003, 48.00002), "camera")]
    unfit = [made_record("e.png", status="rejected", reason="Too blurred.")]
    findings = [Finding(record, 0, place) for record, place in zip(records, places, strict=True)]
    return write_report(out, findings, unfit, title="<b>Plant</b>")


def clients_report(out):
    """A row of a pass, two failures, a review, a retake and two modules that were never seen."""
    bundle = Bundle.load()

    def finding(position, grade, outcome, pct, reason):
        module = replace(
            made_module(grade, [0.1] * 5 + [0.55 if outcome == "review" else 0.1]),
            passed=outcome == "pass",
            outcome=outcome,
            reasons=(reason,),
            rated_power_w=500,
            power_loss=PowerLoss(pct, pct / 2, 2 * pct, 5 * pct),
        )
        record = made_record(f"{position}.png", (module,), serial=f"SN-{position}")
        record = replace(record, model=ModelInfo(bundle.name, bundle.sha256, "cpu"))
        return Finding(record, 0, made_place(2 * position), address=address(position))

    def address(position):
        return Address(12, position, f"<b>A-{position}", "plan")

    findings = [
        finding(1, "A", "pass", 1, "Sound."),
        finding(2, "D", "fail", 6, "Many cracks."),
        finding(3, "C", "fail", 30, "A dark string."),
        finding(4, "C", "review", 3, "In doubt."),
        finding(5, "D", "retake", 50, "Glare hides it."),
    ]
    unseen = [Unseen(address(at), made_place(2 * at), "never_seen") for at in (6, 7)]
    job = {
        "client": "Sonnenhof & Söhne",
        "site": "Field 3",
        "operator": "Crew 2",
        "test_current_a": 11,
    }
    config = with_overrides(Config(), {"survey": job})
    return write_report(out, findings, unseen=unseen, config=config)
