"""The invariant: no whole view's failure is absent from a survey's result without a word."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.racks import associated
from tests.survey.test_matching import ALIKE, DISTINCT, PLAIN, misread, shot

ROWS_OF_MODULES = [DISTINCT, DISTINCT[::-1], DISTINCT[:1], DISTINCT[1:2], ALIKE, PLAIN]
SCENES = st.fixed_dictionaries(
    {
        "row": st.sampled_from(ROWS_OF_MODULES),
        "left": st.sampled_from([-4, -2, 3, 10]),
        "step": st.sampled_from([0, 0.9, -2.2, 4.4]),
        "frames": st.integers(1, 7),
        "video": st.sampled_from(["a.mp4", "a.mp4", "b.mp4", None]),
        "gps_error_m": st.sampled_from([None, 0, 1.1]),
        "is_misread": st.booleans(),
    }
)


def laid_out(shots):
    return associated(replace(each, source=f"<{each.frame}>") for each in shots).lay_out(None, None)


def with_verdicts(each, has_failed):
    views = (
        replace(view, index=index, has_failed=has_failed())
        for index, view in enumerate(each.sightings)
    )
    return replace(each, sightings=tuple(views))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(SCENES, min_size=1, max_size=4), st.integers(0, 99))
def test_each_failure_is_a_failed_module_or_is_named_beside_its_module(scenes, seed):
    rng, shots = np.random.default_rng(seed), []
    for scene in scenes:
        for count in range(scene["frames"]):
            left = scene["left"] + count * scene["step"]
            noted = (scene["video"], scene["gps_error_m"])
            each = shot(len(shots), scene["row"], left, *noted, sharpness=rng.random())
            if scene["is_misread"] and count == 1 and any(v.complete for v in each.sightings[:1]):
                each = misread(each, 2, complete=True)
            shots.append(with_verdicts(each, lambda: rng.random() < 0.2))
    failed = [(s.frame, v.index) for s in shots for v in s.sightings if v.complete and v.has_failed]

    layout = laid_out(shots)

    assert sorted(view for entry in layout.modules for view in entry.failures) == failed
    for entry in layout.modules:
        judged = shots[entry.view.frame].sightings[entry.view.index]
        if entry.failures and not (judged.complete and judged.has_failed):
            assert set(layout.failed_in(entry)) == {f"<{frame}>" for frame, _ in entry.failures}
            assert layout.failed_in(entry)[0] in layout.notes()[-1]


def test_a_module_that_takes_anothers_place_for_a_few_frames_is_counted():
    sound, broken = DISTINCT[:1], DISTINCT[1:2]
    rows = [sound] * 20 + [broken] * 7 + [sound] * 13
    shots = [
        with_verdicts(shot(n, row, -2), lambda row=row: row is broken) for n, row in enumerate(rows)
    ]
    entries = laid_out(shots).modules
    assert [(entry.views, len(entry.failures)) for entry in entries] == [(33, 0), (7, 7)]
