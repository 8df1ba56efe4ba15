import threading

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.line_scan import compare
from edge_app.config.source import LineScanConfig, SourceConfig
from edge_app.demo.simulation.scenes import module_frame
from edge_app.frame import Frame
from edge_app.pipeline.inspector import Inspector
from edge_app.results.store.database import Store
from edge_app.sources.capture.folder import FolderSource
from edge_app.sources.capture.line_scan import join_strips
from edge_app.sources.capture.source import Shot
from tests.support.records import made_record
from tests.support.station import next_shot, station_config

CONFIG = LineScanConfig(gap_lines=20, min_lines=5, max_lines=200)
MARGIN = 10


def belt(*runs):
    """Dark and lit runs of lines in turn, with a hot pixel. Each lit run has its own level."""
    parts = [np.full((n, 40), 100 + i if i % 2 else 3, np.uint8) for i, n in enumerate(runs)]
    pixels = np.concatenate(parts)
    pixels[:, 7] = 255
    return pixels


def joined(pixels, strip_lines, config=CONFIG, lost=()):
    strips = (
        Shot(str(n), Frame(pixels[top : top + strip_lines], 255), after_gap=n - 1 in lost)
        for n, top in enumerate(range(0, len(pixels), strip_lines))
        if n not in lost
    )
    return list(filter(None, join_strips(strips, config)))


@given(
    st.integers(1, 400), st.lists(st.tuples(st.integers(5, 199), st.integers(20, 70)), max_size=4)
)
def test_any_strip_height_gives_each_module_with_its_margins(strip_lines, modules):
    pixels = belt(30, *(lines for module in modules for lines in module))
    shots = joined(pixels, strip_lines)
    assert len(shots) == len(modules)
    top = 30
    for shot, (length, gap) in zip(shots, modules, strict=True):
        assert np.array_equal(shot.frame.pixels, pixels[top - MARGIN : top + length + MARGIN])
        top += length + gap


def test_a_dark_band_does_not_split_a_module_and_a_speck_is_none():
    (shot,) = joined(belt(30, 2, 30, 40, 19, 40, 30), 16)
    assert len(shot.frame.pixels) == 99 + 2 * MARGIN


def test_a_module_with_lost_strips_is_never_judged():
    first, second = joined(belt(32, 64, 64, 64, 32), 16, lost={3})
    assert first.frame is None and "lost" in first.error and second.frame is not None


@given(st.integers(1, 900))
def test_an_endless_module_is_refused_once(strip_lines):
    first, second = joined(belt(30, 700, 30, 50, 30), strip_lines)
    assert "longer than 200" in first.error and len(second.frame.pixels) == 70


def test_a_module_that_the_strips_end_in_is_not_judged():
    (shot,) = joined(belt(30, 50, 3), 16)
    assert "ended before" in shot.error


def test_reverse_turns_the_frame_over():
    pixels = belt(30, 20, 5, 20, 30)
    (shot,) = joined(pixels, 16, CONFIG.model_copy(update={"reverse": True}))
    assert np.array_equal(shot.frame.pixels, pixels[20:85][::-1])


def test_strips_in_a_folder_give_each_module_once_through_restarts(tmp_path):
    pixels = belt(30, 60, 25, 45, 22, 70, 60).astype(np.uint16) * 16
    for number, top in enumerate(range(0, len(pixels), 100)):
        cv2.imwrite(str(tmp_path / f"{number}.png"), pixels[top : top + 100])
    config = SourceConfig(type="folder", path=tmp_path, settle_s=0, line_scan=CONFIG)
    lengths = []
    with Store(tmp_path / "state", "station") as store:
        while len(lengths) < 3:
            source = FolderSource(config, store, threading.Event(), store.folder)
            shot = next_shot(join_strips(source.shots(), CONFIG))
            store.add(made_record(), shot.bookmarks)
            lengths += [len(shot.frame.pixels)] if shot.frame else []
    assert lengths == [80, 65, 90]


@pytest.mark.many_cells
def test_strips_get_the_grid_and_verdicts_of_the_whole_frame(tmp_path):
    frames = [np.ascontiguousarray(np.rot90(module_frame(n, cell_px=128))) for n in (2, 7, 27)]
    with Inspector.open(station_config(tmp_path, module={"single_cell": False})) as inspector:
        results = list(compare(inspector, frames, cell_px=128))
    assert all(result["same_grid"] and not result["changed_unmarked"] for result in results)
    assert sum(result["same_verdicts"] for result in results) >= 0.95 * 180
