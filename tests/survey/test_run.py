import csv
import json
import os
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import SHIPPED
from edge_app.record import Position
from edge_app.report.folder import ReportFolder
from edge_app.sources.position.ground import LocalPlane
from edge_app.survey.jobs import Job
from edge_app.survey.ledger import SurveyLedger
from tests.support.surveys import (
    InlinePool,
    grainy_module,
    published,
    records_in,
    rows_in,
    save_card,
    save_still,
    save_video,
    survey,
)


def inspected(pool):
    return [job.name for job in pool.jobs if isinstance(job, Job)]


class InterruptedPool(InlinePool):
    def run(self, work, jobs):
        for job, result in super().run(work, jobs):
            if len(self.jobs) > 2:
                raise KeyboardInterrupt
            yield job, result


def test_the_command_surveys_nested_folders_past_bad_files(tmp_path):
    card = tmp_path / "card"
    save_card(card / "north", 2)
    save_video(card / "south" / "v.mp4", [np.roll(grainy_module(7), n, 1) for n in range(3)])
    (card / "north" / "cut.jpg").write_bytes(b"\xff\xd8\xff")
    (card / "bad.mp4").write_bytes(b"not a video")
    out = card / "out"
    command = [sys.executable, "-m", "edge_app", "survey", card, "--out", out]
    done = subprocess.run([*command, "--backend", "forest", "--workers", "1"], capture_output=True)
    assert done.returncode == 1, done.stderr
    assert b"Modules: 3 graded" in done.stdout
    assert [(record["source"], record["status"]) for record in records_in(out)] == [
        ("bad.mp4", "error"),
        *((f"north/{number}.png", "ok") for number in range(2)),
        ("north/cut.jpg", "error"),
        *((f"south/v.mp4#{number}", "ok") for number in (1, 2, 3)),
    ]
    assert rows_in(out / "modules.csv", "views", "latitude") == [("1", ""), ("1", ""), ("3", "")]
    assert rows_in(out / "retakes.csv", "source") == [("bad.mp4",), ("north/cut.jpg",)]
    # The report lies among the frames, and its pictures are not taken for more of them.
    assert survey(card, out).totals.frames.total() == 7


def test_an_interrupted_run_resumes_to_the_same_report(tmp_path):
    card = save_card(tmp_path / "card", 4)[0].parent
    with pytest.raises(KeyboardInterrupt):
        survey(card, tmp_path / "out", InterruptedPool())
    pool = InlinePool()
    assert survey(card, tmp_path / "out", pool).resumed_frames == 2
    assert inspected(pool) == ["2.png", "3.png"]
    survey(card, tmp_path / "whole")
    assert published(tmp_path / "out") == published(tmp_path / "whole")


def test_only_what_changed_is_done_again(tmp_path):
    paths = save_card(tmp_path / "card", 3)

    def redone(**sections):
        pool = InlinePool()
        survey(tmp_path / "card", tmp_path / "out", pool, **sections)
        return inspected(pool)

    redone()
    assert redone(survey={"title": "Other", "clock_offset_s": 5}) == []
    save_still(paths[0], grainy_module(9))
    paths[1].unlink()
    assert redone() == ["0.png"]
    assert len(records_in(tmp_path / "out")) == 2
    assert len(list(ReportFolder(tmp_path / "out").pictures.iterdir())) == 2 * 4

    bundle = shutil.copytree(SHIPPED, tmp_path / "bundle")
    assert redone(model={"path": bundle}) == []
    manifest = next(bundle.glob("manifest*"))
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"name": "tuned"}))
    assert redone(model={"path": bundle}) == ["0.png", "2.png"]
    assert redone(model={"path": bundle}, grading={"lowest_pass": "A"}) == ["0.png", "2.png"]


def test_copies_add_no_modules_but_a_twin_elsewhere_does(tmp_path):
    card = tmp_path / "card"
    save_card(card / "a", 2)
    save_video(card / "a/v.mp4", [np.roll(grainy_module(7), n, 1) for n in range(2)])
    shutil.copytree(card / "a", card / "backup")
    for number in range(2):
        save_still(card / f"twins/{number}.png", grainy_module(0), at=(48 + number / 1000, 11))
    outcome = survey(card, tmp_path / "out")
    assert (outcome.totals.frames["ok"], outcome.totals.complete) == (10, 5)
    assert "There are 4, the first being backup/0.png" in outcome.notes[0]


def test_unrelated_real_stills_stay_apart(tmp_path, reference_data):
    card = tmp_path / "card"
    card.mkdir()
    for pattern in ("mini-2x2-*", "poly-6x10-*"):
        for path in (reference_data / "frames").glob(pattern):
            shutil.copy(path, card)
    survey(card, tmp_path / "out")
    found = [record["source"] for record in records_in(tmp_path / "out") for _ in record["modules"]]
    assert len(set(found)) == 4
    assert [source for (source,) in rows_in(tmp_path / "out/modules.csv", "source")] == found


def test_a_frame_that_goes_before_it_is_drawn_keeps_its_result(tmp_path):
    paths = save_card(tmp_path / "card", 2)

    class FailingCard(InlinePool):
        def run(self, work, jobs):
            for job, result in super().run(work, jobs):
                paths[0].write_bytes(b"")
                yield job, result

    outcome = survey(tmp_path / "card", tmp_path / "out", FailingCard())
    assert outcome.totals.complete == 2
    assert outcome.notes[0].startswith("1 of the modules have no pictures")


def test_a_module_is_placed_on_the_ground_or_else_at_the_camera(tmp_path):
    off_centre = np.pad(grainy_module(0), ((0, 0), (256, 0)), constant_values=8)
    pose = {"RelativeAltitude": 5, "GimbalYawDegree": 90, "GimbalPitchDegree": -90}
    save_still(tmp_path / "card/a.jpg", off_centre, at=(48, 11), xmp=pose)
    save_still(tmp_path / "card/b.jpg", grainy_module(1), at=(48.5, 11))
    settings = {"field_of_view_deg": 90, "module_height_m": 1}
    survey(tmp_path / "card", tmp_path / "out", survey=settings)
    first, second = rows_in(tmp_path / "out/modules.csv", "latitude", "longitude", "position_of")
    # A quarter of the frame's 8 m to the right, for a camera that faces east.
    metres = LocalPlane(Position(48, 11)).to_metres(Position(*map(float, first[:2])))
    assert metres == pytest.approx([0, -2], abs=0.05)
    assert (first[2], second) == ("module", ("48.5", "11.0", "camera"))


def test_a_flight_log_is_matched_by_time_and_a_wrong_offset_is_pointed_out(tmp_path):
    still = save_still(tmp_path / "a.jpg", grainy_module(0), taken="2026:06:02 00:15:01")
    log = tmp_path / "log.csv"
    log.write_text("time,lat,lon\n2026-06-01T22:15:00Z,48,11\n2026-06-01T22:15:02Z,48.2,11\n")
    outcome = survey(still, tmp_path / "out", survey={"flight_log": log})
    assert "the first at 2026-06-02T00:15:01Z. Check the clock offset" in outcome.notes[0]
    survey(still, tmp_path / "out", survey={"flight_log": log, "clock_offset_s": -7200})
    (record,) = records_in(tmp_path / "out")
    assert record["captured_at"] == "2026-06-01T22:15:01Z"
    assert record["position"]["latitude_deg"] == 48.1


def test_unfit_frames_of_a_video_are_listed_as_runs(tmp_path):
    sharp, black = grainy_module(0), np.zeros_like(grainy_module(0))
    video = save_video(tmp_path / "v.mp4", [sharp, black, black, black, sharp, black])
    assert survey(video, tmp_path / "out").totals.complete == 1
    listed = rows_in(tmp_path / "out/retakes.csv", "source", "frames", "covered")
    assert listed == [("v.mp4#2 to #4", "3", "yes"), ("v.mp4#6", "1", "no")]


def test_single_cells_in_a_video_are_never_joined(tmp_path):
    video = save_video(tmp_path / "v.mp4", [grainy_module(0)[32:96, 32:96]] * 3)
    assert survey(video, tmp_path / "out", module={"single_cell": True}).totals.complete == 3


def test_a_video_cut_short_keeps_its_start_and_names_its_loss(tmp_path):
    video = save_video(tmp_path / "v.avi", [grainy_module(0)] * 60, codec="MJPG")
    os.truncate(video, video.stat().st_size // 3)
    survey(video, tmp_path / "out", survey={"video_step": 6})
    statuses = [record["status"] for record in records_in(tmp_path / "out")]
    assert statuses[:3] == ["ok"] * 3
    assert statuses[4:] == ["error"] * 6


def test_a_file_that_kills_its_worker_gets_an_error_record(tmp_path):
    class FatalPool(InlinePool):
        def run(self, work, jobs):
            for job in jobs:
                is_fatal = isinstance(job, Job) and job.name == "0.png" and not job.problem
                yield job, None if is_fatal else work(job)

    survey(save_card(tmp_path / "card", 2)[0].parent, tmp_path / "out", FatalPool())
    first, second = records_in(tmp_path / "out")
    assert "ends the worker process" in first["reason"]
    assert second["status"] == "ok"


def test_any_file_name_is_taken(tmp_path):
    name = os.fsdecode(b'=S\xfcd #1,\n"<!--.png')
    (tmp_path / name).write_bytes(cv2.imencode(".png", grainy_module(0))[1].tobytes())
    assert survey(tmp_path, tmp_path / "out").totals.complete == 1
    assert records_in(tmp_path / "out")[0]["source"] == name
    with (tmp_path / "out/modules.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["source"] for row in csv.DictReader(file)] == ["'=S\\udcfcd #1,\n\"<!--.png"]


def test_wrong_calls_are_refused(tmp_path):
    with pytest.raises(ConfigError, match="does not exist"):
        survey(tmp_path / "missing", tmp_path / "out")
    with pytest.raises(ConfigError, match="no stills and no videos"):
        survey(tmp_path, tmp_path / "out")
    (still,) = save_card(tmp_path, 1)
    with pytest.raises(ConfigError, match="cannot write into"):
        survey(still, still)
    folder = ReportFolder(tmp_path / "out")
    with folder.writing(), SurveyLedger(folder), pytest.raises(ConfigError, match="another elscan"):
        survey(still, folder.path)
    folder.open_database("frames.db", 99, "").close()
    with pytest.raises(ConfigError, match="format 99, from a newer elscan"):
        survey(still, folder.path)
