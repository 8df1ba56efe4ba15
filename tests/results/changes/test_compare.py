from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.demo.damage import Damage
from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.results.changes.compare import compare_views
from edge_app.results.changes.drawing import draw_comparison
from edge_app.results.identity.placing import placings
from tests.support.history import MONO, POLY, STRAIGHT, UPSIDE_DOWN, scene, view_of


def changed(comparison):
    return {(c.row, c.col): c.change for c in comparison.cells if c.change != "none"}


@pytest.mark.parametrize("source", [MONO, POLY])
def test_new_damage_is_found_through_another_camera_and_a_half_turn(source):
    before = view_of(scene(source), [Damage(6, 10)], cells={(6, 10): {"defective": True}})
    damages = [Damage(2, 3), Damage(1, 1, cut_off=0.3)]
    comparison = compare_views(before, view_of(scene(source, UPSIDE_DOWN), damages, gamma=1.3))
    assert comparison.same_module
    assert changed(comparison) == {(5, 8): "new", (6, 10): "worse"}
    assert comparison.power_change_pct < -3
    assert comparison.power_change_w == pytest.approx(3 * comparison.power_change_pct, abs=0.1)
    pictures = draw_comparison(comparison)
    assert list(pictures) == ["before", "after", "difference"]
    assert {picture.shape for picture in pictures.values()} == {(768, 1280, 3)}


@pytest.mark.parametrize("source", [MONO, POLY])
def test_another_camera_alone_changes_nothing(source):
    upright = SimulatedCamera(130, tilt_deg=20, rotation_deg=90, glow=0.1, noise=0.02)
    after = view_of(scene(source, upright), gamma=0.7)
    comparison = compare_views(view_of(scene(source)), after)
    assert (after.module.rows, comparison.same_module) == (10, True)
    assert (changed(comparison), comparison.power_change_pct) == ({}, 0)


def test_a_crack_that_has_closed_is_better_and_an_obscured_cell_unknown():
    before = view_of(scene(), [Damage(2, 3)])
    after = view_of(scene(), [Damage(4, 4, 0.5)], cells={(4, 4): {"obscured": True}})
    assert changed(compare_views(before, after)) == {(2, 3): "better", (4, 4): "unknown"}


def test_a_reflection_is_no_damage_when_it_comes_or_goes():
    plain = view_of(scene())
    lamp = cv2.circle(np.zeros(plain.picture.shape, np.float32), (320, 320), 18, 70, cv2.FILLED)
    lit = replace(
        plain, picture=cv2.add(plain.picture, cv2.GaussianBlur(lamp, (0, 0), 5).astype(np.uint8))
    )
    assert changed(compare_views(plain, lit)) == changed(compare_views(lit, plain)) == {}


def test_a_substring_that_died():
    comparison = compare_views(view_of(scene()), view_of(scene(MONO, UPSIDE_DOWN, (0, 1))))
    assert changed(comparison) == {(row, col): "new" for row in (1, 2) for col in range(1, 11)}
    assert comparison.power_change_pct == pytest.approx(-33.3, abs=1)


def test_a_module_that_shows_fewer_rows_is_still_itself():
    comparison = compare_views(view_of(scene()), view_of(scene(MONO, UPSIDE_DOWN), part=np.s_[2:]))
    assert (comparison.same_module, comparison.power_change_pct) == (True, None)
    assert changed(comparison) == {(row, col): "unknown" for row in (5, 6) for col in range(1, 11)}
    assert "dead or out of view" in comparison.summary


@pytest.mark.parametrize("other", [(26, STRAIGHT), (POLY, STRAIGHT), (26, STRAIGHT, (), 4, 9)])
def test_a_stranger_with_the_same_damage_is_not_the_same_module(other):
    damages = [Damage(row, col, 0.3) for row in range(1, 5) for col in range(1, 9, 2)]
    comparison = compare_views(view_of(scene(), damages), view_of(scene(*other), damages))
    assert (comparison.same_module, comparison.power_change_pct) == (False, None)
    assert set(changed(comparison).values()) == {"unknown"}
    assert draw_comparison(comparison) == {}


def test_a_stranger_that_cannot_be_told_is_not_reported_as_damage():
    first, second = (view_of(scene(source, STRAIGHT, (), 2, 3)) for source in (POLY, 32))
    comparison = compare_views(first, second)
    assert (comparison.same_module, comparison.count("unknown")) == (None, 6)


def test_pictures_of_noise_alone_cannot_tell():
    view = view_of(scene())
    first, second = np.random.default_rng(0).normal(150, 8, (2, *view.picture.shape))
    comparison = compare_views(replace(view, picture=first), replace(view, picture=second))
    assert comparison.same_module is None
    assert comparison.count("new", "worse") == 0
    assert "cannot tell" in comparison.summary


@pytest.mark.parametrize("content", [None, b"", b"\xff\xd8 cut short"])
def test_without_a_picture_only_the_power_is_compared(tmp_path, content):
    if content is not None:
        (tmp_path / "a.jpg").write_bytes(content)
    before = replace(view_of(scene()), picture=tmp_path / "a.jpg")
    comparison = compare_views(before, view_of(scene(MONO, STRAIGHT, (2, 3))))
    assert (comparison.same_module, comparison.count("unknown")) == (None, 60)
    assert comparison.power_change_pct == pytest.approx(-33.3, abs=1)


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (2, 2)])
def test_the_smallest_modules_can_be_compared(shape):
    small = scene(MONO, STRAIGHT, (), *shape)
    comparison = compare_views(view_of(small), view_of(small, [Damage(1, 1)]))
    assert comparison.same_module is not False
    assert changed(comparison) == {(1, 1): "new"}


@given(st.lists(st.integers(1, 5), min_size=4, max_size=4))
def test_every_placing_pairs_whole_blocks_and_turns_cells_with_their_module(sides):
    first, second = tuple(sides[:2]), tuple(sides[2:])
    picture = np.arange(4 * second[0] * second[1]).reshape(2 * second[0], -1)
    cells = picture.reshape(second[0], 2, second[1], 2).swapaxes(1, 2)
    for placing in placings(first, second):
        mine, theirs = placing.shared(first, second)
        turned = placing.turn(cells)
        assert np.zeros(first)[mine].shape == turned[theirs].shape[:2]
        assert turned[theirs].size
        assert (turned.swapaxes(1, 2).ravel() == placing.turn(picture).ravel()).all()


def test_plain_half_cells_are_known_by_their_brightness_and_not_aligned_to_their_noise():
    view = view_of(scene(MONO, SimulatedCamera(30), (), 6, 24))
    rng = np.random.default_rng(0)
    face = rng.uniform(110, 220, (6, 1, 24, 1)) * np.ones((1, 50, 1, 25))
    face[:, [0, -1]] *= 0.6
    face[..., [0, -1]] *= 0.6
    first, second = face.reshape(300, 600) + rng.normal(0, 2, (2, 300, 600))
    comparison = compare_views(replace(view, picture=first), replace(view, picture=second))
    assert comparison.same_module
    assert not changed(comparison)
