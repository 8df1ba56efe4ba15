import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge_app.pipeline.geometry.counting import likely_counts
from edge_app.pipeline.geometry.joins import with_modules_joined
from edge_app.pipeline.geometry.lines import LENGTH, MARK_AREA, Lines, marks_at
from edge_app.pipeline.geometry.placing import place_cells
from edge_app.pipeline.geometry.runs import find_runs


def boxes(count, start, stop, gap=0.0, seam=0.0):
    width = (stop - start - gap * (count - 1) - seam) / count
    starts = start + np.arange(count) * (width + gap) + seam * (np.arange(count) >= count / 2)
    return np.stack([starts, starts + width], axis=1)


def covered(spans):
    samples = np.arange(LENGTH)[:, None]
    inside = np.minimum(samples + 1, spans[:, 1]) - np.maximum(samples, spans[:, 0])
    return inside.clip(0, 1).sum(axis=1)


def perfect_lines(*modules, unmarked=()):
    """What a faultless network would answer."""
    extents = np.array([[cells[0, 0], cells[-1, 1]] for cells in modules])
    gaps = np.concatenate([(cells[1:, 0] + cells[:-1, 1]) / 2 for cells in modules])
    gap, end = (marks_at(each) / MARK_AREA for each in (np.delete(gaps, unmarked), extents.ravel()))
    ones = np.ones((2, LENGTH))
    return Lines(covered(extents), covered(np.concatenate(modules)), gap, end, *ones, 1.0)


@given(st.integers(5, 15), st.floats(20, 60), st.floats(0, 2), st.sampled_from([0, 3, 5]))
def test_marked_cells_are_counted_and_placed(half, margin, gap, seam):
    cells = boxes(2 * half, margin, LENGTH - 40, gap, seam)
    lines = perfect_lines(cells)
    (run,) = find_runs(lines)
    np.testing.assert_allclose(place_cells(lines, likely_counts(lines, run)[0]), cells, atol=0.3)


@given(st.sets(st.integers(0, 22), max_size=6))
def test_gaps_that_do_not_show_are_filled_in(unmarked):
    cells = boxes(24, 40, 470, seam=3)
    lines = perfect_lines(cells, unmarked=sorted(unmarked - {11}))
    best = likely_counts(lines, find_runs(lines)[0])[0]
    np.testing.assert_allclose(place_cells(lines, best), cells, atol=0.6)


def runs_after_joining(along, across):
    return len(find_runs(with_modules_joined(perfect_lines(*along), perfect_lines(across))))


def test_halves_are_joined_but_whole_modules_are_not():
    strings = boxes(6, 40, 250)
    assert runs_after_joining([boxes(12, 40, 250), boxes(12, 255, 465)], strings) == 1
    assert runs_after_joining([boxes(6, 40, 250), boxes(6, 255, 465)], strings) == 2


def test_strings_on_both_sides_of_a_dark_substring_are_joined():
    length = boxes(7, 10, 500)
    assert runs_after_joining([boxes(2, 40, 180), boxes(2, 320, 460)], length) == 1
    assert runs_after_joining([boxes(2, 40, 180), boxes(2, 250, 390)], length) == 2
