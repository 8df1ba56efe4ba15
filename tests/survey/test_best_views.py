"""A video's modules are judged in few frames, and reported as if in all."""

import cv2
import numpy as np
import pytest

from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from edge_app.survey.best_views import SPARED
from tests.support.frames import drawn_cell_box
from tests.support.surveys import (
    InlinePool,
    grainy_module,
    published,
    records_in,
    rows_in,
    save_video,
    survey,
)

FRAMES, SHARPEST = 8, 5


@pytest.fixture
def video(tmp_path):
    """One module with a dead cell drifts through the view, and is sharp in one frame."""
    module = grainy_module(1)
    module[drawn_cell_box(0, 1)] //= 20
    frames = [np.pad(module, ((8, 8), (2 * n, 32 - 2 * n)), "edge") for n in range(FRAMES)]
    soft = [f if n == SHARPEST else cv2.GaussianBlur(f, (0, 0), 0.9) for n, f in enumerate(frames)]
    return save_video(tmp_path / "card/a.avi", soft, codec="MJPG")


def judged_frames(out):
    return [number for number, record in enumerate(records_in(out)) if record["modules"]]


def test_the_first_and_the_sharpest_view_give_the_report_of_all_views(video, tmp_path):
    best, every = tmp_path / "best", tmp_path / "all"
    totals = survey(video, best).totals
    assert totals == survey(video, every, survey={"video_views": "all"}).totals
    assert (judged_frames(best), judged_frames(every)) == ([0, SHARPEST], list(range(FRAMES)))
    assert records_in(best)[1]["reason"] == SPARED
    columns = ("source", "outcome", "grade", "views", "reasons")
    assert rows_in(best / "modules.csv", *columns) == rows_in(every / "modules.csv", *columns)
    assert rows_in(best / "modules.csv", "source", "outcome") == [("a.avi#6", "fail")]


def test_a_second_run_judges_nothing_again(video, tmp_path):
    survey(video, out := tmp_path / "out")
    before = published(out)
    survey(video, out, pool := InlinePool())
    assert pool.jobs == [video]
    assert published(out).keys() == before.keys()
    assert judged_frames(out) == [0, SHARPEST]


def test_a_frame_that_a_person_ruled_on_is_judged_and_stands(video, tmp_path):
    survey(video, out := tmp_path / "out", survey={"video_views": "all"})
    with Store(out, "review") as store:
        apply_ruling(store, records_in(out)[2]["id"], RulingRequest(by="QA", verdict="pass"))
    survey(video, out)
    assert rows_in(out / "modules.csv", "source", "outcome") == [("a.avi#3", "pass")]
