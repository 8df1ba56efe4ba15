"""Flights over racks as the tracker gets them: exact grids with noise, and no pictures."""

import json
import sqlite3

import numpy as np

from edge_app.position.ground import LocalPlane, ground_homography, project
from edge_app.record import Position
from edge_app.simulation.flight import VIEW_DEG
from edge_app.simulation.rack_flight import CELLS_M
from edge_app.survey.census import Census
from edge_app.survey.fingerprint import PATCH_PX, Fingerprint
from edge_app.survey.layout import Layout
from edge_app.survey.plant.plan import Plan
from edge_app.survey.shot import Shot, Sighting
from edge_app.survey.tracking import Tracker

ROWS, COLS = 12, 6
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
CELL_CORNERS = (
    (np.stack(np.meshgrid(range(COLS), range(ROWS)), axis=-1)[:, :, None] + SQUARE) / (COLS, ROWS)
    - 0.5
) * (CELLS_M.real, CELLS_M.imag)


def shots_of(flight, faces=60, least_cells=6, has_fixes=True, has_heading=True):
    """Modules are smooth, with a pattern of brightness. There are only so many `faces`."""
    rng = np.random.default_rng(flight.seed)
    patterns = rng.normal(1, 0.1, (faces, ROWS, COLS))
    centres = np.array([(each.real, each.imag) for each in flight.lit_modules().values()])
    chosen = rng.integers(faces, size=len(centres))
    poses = flight.poses()
    plane = LocalPlane(Position(poses[0].latitude_deg, poses[0].longitude_deg))
    shots = []
    for number, pose in enumerate(poses):
        middle = project(np.linalg.inv(pose.to_pixels), np.array(flight.size_px) / 2)
        sightings = []
        for at in np.flatnonzero(np.linalg.norm(centres - middle, axis=1) < 4):
            corners = project(pose.to_pixels, CELL_CORNERS + centres[at])
            seen = _visible(corners, patterns[chosen[at]], flight.size_px)
            if seen and seen[1].size >= least_cells:
                corners, pattern = seen
                noise = rng.normal(0, 0.01, (*pattern.shape, PATCH_PX, PATCH_PX))
                patches = (pattern + rng.normal(0, 0.015, pattern.shape))[..., None, None] + noise
                view = (corners + rng.normal(0, 0.7, corners.shape), Fingerprint(patches))
                complete = pattern.size == ROWS * COLS
                sightings.append(Sighting(number, len(sightings), complete, rng.random(), *view))
        noted = {}
        if has_fixes:
            camera_m = plane.to_metres(Position(pose.latitude_deg, pose.longitude_deg))
            step_m = 10.0**-flight.decimals * plane.metres_per_degree()
            noted = {"camera_m": camera_m, "step_m": complex(*step_m)}
        if has_fixes and has_heading:
            lens = (flight.size_px, VIEW_DEG, camera_m, pose.height_m, pose.heading_deg, -90)
            noted |= {"heading_deg": pose.heading_deg, "to_ground": ground_homography(*lens)}
        video = "a.mp4" if flight.is_video else None
        frame = (number, "", video, flight.size_px, tuple(sightings))
        shots.append(Shot(*frame, pose.time_s, 1e9 + pose.time_s, **noted))
    return shots, plane if has_fixes else None


def _visible(corners, pattern, size_px):
    """The cells inside the frame, counted from its top left."""
    step = corners[0, 1, 0] - corners[0, 0, 0]
    turns = round(np.arctan2(-step[1], step[0]) / (np.pi / 2)) * -1 % 4
    corners, pattern = np.roll(np.rot90(corners, -turns), turns, axis=2), np.rot90(pattern, -turns)
    inside = ((corners >= 0) & (corners <= size_px)).all(axis=(2, 3))
    rows, cols = np.ones(len(inside), bool), inside.any(axis=0)
    rows = inside[:, cols].all(axis=1) if cols.any() else ~rows
    if not rows.any():
        rows = inside.any(axis=1)
        cols = inside[rows].all(axis=0)
    if rows.any() and cols.any():
        return corners[np.ix_(rows, cols)], pattern[np.ix_(rows, cols)]
    return None


def blocks_of(shots):
    census = Census(sqlite3.connect(":memory:"))
    tracker = Tracker(census.add, census.add_waypoint)
    for shot in shots:
        tracker.add(shot)
    tracker.finish()
    return census.settle()


class Flown:
    """A flight that has been tracked, and can be numbered in several ways."""

    def __init__(self, flight, **options):
        self.flight = flight
        self.shots, self.plane = shots_of(flight, **options)
        self.blocks = blocks_of(self.shots)

    def layout(self, plan_path=None, plan=None):
        if plan_path:
            plan_path.write_text(json.dumps(plan or self.flight.plan()))
        return Layout(self.blocks, self.plane, plan_path and Plan(plan_path), 1.5)

    def numbered(self, layout):
        """For each whole module that was counted: where it truly is, and its address."""
        poses, pairs = self.flight.poses(), []
        for entry in layout.entries:
            if entry.view.complete:
                corners = self.shots[entry.view.frame].sightings[entry.view.index].cell_corners
                truth = poses[entry.view.frame].module_at(corners.mean(axis=(0, 1, 2)), self.flight)
                pairs.append((truth, layout.address(entry)))
        return pairs
