import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.record import Position
from edge_app.sources.position.ground import (
    LocalPlane,
    camera_axes,
    field_of_view_deg,
    from_downward_camera,
    ground_homography,
    project,
    signed_angle_deg,
    valid_position,
    without_roll,
)


def on_ground(pixel, heading_deg, pitch_deg=-90):
    """A 90 degree lens at 10 m, so 50 px are a metre straight below."""
    homography = ground_homography((1000, 500), 90, np.array([3, 4]), 10, heading_deg, pitch_deg)
    return None if homography is None else project(homography, np.array(pixel)) - (3, 4)


@pytest.mark.parametrize(
    ("pixel", "heading_deg", "pitch_deg", "east_north_m"),
    [
        ((600, 200), 0, -90, (2, 1)),
        ((600, 200), 90, -90, (1, -2)),
        ((600, 200), 180, -90, (-2, -1)),
        ((500, 250), 270, -45, (-10, 0)),
        ((1000, 250), 0, -45, (200**0.5, 10)),
    ],
)
def test_pixels_land_where_geometry_says(pixel, heading_deg, pitch_deg, east_north_m):
    assert on_ground(pixel, heading_deg, pitch_deg) == pytest.approx(east_north_m, abs=1e-6)


@pytest.mark.parametrize(("height_m", "pitch_deg"), [(10, -20), (10, -160), (0, -90), (9500, -90)])
def test_a_view_of_the_horizon_or_an_absurd_height_places_nothing(height_m, pitch_deg):
    assert ground_homography((1000, 500), 90, np.zeros(2), height_m, 0, pitch_deg) is None


def test_degrees_have_their_wgs84_lengths():
    metres = LocalPlane(Position(45, 7)).to_metres(Position(45.001, 7.001))
    assert metres == pytest.approx([78.847, 111.132], abs=0.002)


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(-2000, 2000), st.floats(-2000, 2000))
def test_metres_survive_the_way_through_degrees(latitude, longitude, east, north):
    plane = LocalPlane(Position(latitude, longitude))
    there = plane.to_degrees(np.array([east, north]))
    assert plane.to_metres(Position(*there[::-1])) == pytest.approx([east, north], abs=0.002)


def test_a_24_mm_lens_spans_74_degrees():
    assert field_of_view_deg(24, 3 / 2) == pytest.approx(73.7, abs=0.1)


@pytest.mark.parametrize("pair", [(0, 0), (None, 3), (91, 0), (float("nan"), 3)])
def test_no_fix_is_no_position(pair):
    assert valid_position(*pair) is None


@given(st.floats(0, 360), st.floats(-180, 180))
def test_looking_down_a_roll_is_a_change_of_heading(heading_deg, roll_deg):
    turned_deg, pitch_deg = without_roll(heading_deg, -90, roll_deg)
    assert signed_angle_deg(turned_deg - heading_deg - roll_deg) == pytest.approx(0, abs=1e-5)
    rolled = camera_axes(heading_deg, -90, roll_deg)
    assert camera_axes(turned_deg, pitch_deg) == pytest.approx(rolled, abs=1e-5)


def test_a_camera_in_the_floor_looks_left_when_the_right_wing_drops():
    right, down, ahead = camera_axes(*from_downward_camera(0, 0, 30)).T
    assert ahead == pytest.approx([-0.5, 0, -(0.75**0.5)])
    assert down == pytest.approx([0, -1, 0])
    assert right[0] > 0
