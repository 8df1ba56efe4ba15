"""Flights over racks as the association gets them: exact grids with noise, and no pictures."""

import json
from dataclasses import dataclass

import numpy as np

from edge_app.demo.simulation.drone import VIEW_DEG
from edge_app.pipeline.geometry.grid import quarter_turns_to_upright, turn_corners
from edge_app.record import Position
from edge_app.results.identity.grain import MARKS_PX, Grain
from edge_app.sources.position.ground import LocalPlane, ground_homography, project
from edge_app.survey.association import Association
from edge_app.survey.layout import PlantLayout
from edge_app.survey.plant.plan import Plan
from edge_app.survey.shot import ModuleInShot, SurveyShot
from tests.support.simulation.rack_flight import CELLS_M

ROWS, COLS = 12, 6
LEAST_SHARE = 0.3
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
CELL_CORNERS = (
    (np.stack(np.meshgrid(range(COLS), range(ROWS)), axis=-1)[:, :, None] + SQUARE) / (COLS, ROWS)
    - 0.5
) * (CELLS_M.real, CELLS_M.imag)


@dataclass(frozen=True, eq=False)
class ModuleWithGrain(ModuleInShot):
    grain: Grain | None = None


def smooth_grain(brightness):
    """Of cells that have no marks."""
    marks = np.broadcast_to(np.float32(0), (*brightness.shape, MARKS_PX, MARKS_PX))
    return Grain(marks, np.full(brightness.shape, 0.01), np.log(brightness), clarity=0)


def shots_of(flight, faces=60, has_fixes=True, has_heading=True, plain=()):
    """Modules are smooth, with a pattern of brightness. There are only so many `faces`.

    Those at the `plain` places have no pattern to be known by.
    """
    rng = np.random.default_rng(flight.seed)
    patterns = rng.normal(1, 0.1, (faces, ROWS, COLS))
    lit = flight.lit_modules()
    centres = np.array([(each.real, each.imag) for each in lit.values()])
    face_of = dict(zip(lit, patterns[rng.integers(faces, size=len(lit))], strict=True))
    face_of |= dict.fromkeys(plain, np.ones((ROWS, COLS)))
    surrounds = [_surround(face_of, *at, flight.high) for at in lit]
    poses = flight.poses()
    plane = LocalPlane(Position(poses[0].latitude_deg, poses[0].longitude_deg))
    shots = []
    for number, pose in enumerate(poses):
        middle = project(np.linalg.inv(pose.to_pixels), np.array(flight.drone.size_px) / 2)
        sightings = []
        for at in np.flatnonzero(np.linalg.norm(centres - middle, axis=1) < 4):
            corners = project(pose.to_pixels, CELL_CORNERS + centres[at])
            if seen := _visible(corners, surrounds[at], flight.drone.size_px):
                corners, surround = seen
                flicker = 0.002 if surround[1:-1, 1:-1].std() == 0 else 0.025
                surround = surround + rng.normal(0, flicker, surround.shape)
                complete = corners[..., 0, 0].size == ROWS * COLS
                corners = corners + rng.normal(0, 0.7, corners.shape)
                view = (len(sightings), complete, rng.random(), corners, surround)
                sightings.append(ModuleWithGrain(*view, grain=smooth_grain(surround[1:-1, 1:-1])))
        noted = {}
        if has_fixes:
            camera_m = plane.to_metres(Position(pose.latitude_deg, pose.longitude_deg))
            step_m = 10.0**-flight.decimals * plane.metres_per_degree()
            noted = {"camera_m": camera_m, "step_m": complex(*step_m)}
        if has_fixes and has_heading:
            lens = (flight.drone.size_px, VIEW_DEG, camera_m, pose.height_m, pose.heading_deg, -90)
            noted |= {"heading_deg": pose.heading_deg, "to_ground": ground_homography(*lens)}
        video = "a.mp4" if flight.is_video else None
        frame = (number, "", video, flight.drone.size_px, tuple(sightings))
        shots.append(SurveyShot(*frame, pose.time_s, 1e9 + pose.time_s, **noted))
    return shots, plane if has_fixes else None


def _surround(face_of, row, position, high):
    night = np.full((ROWS, COLS), 0.05)
    tier = (row - 1) % high
    rows = (row - 1 if tier else None, row, row + 1 if tier < high - 1 else None)
    faces = [[face_of.get((at, position + step), night) for step in (-1, 0, 1)] for at in rows]
    return np.block(faces)[ROWS - 1 : 2 * ROWS + 1, COLS - 1 : 2 * COLS + 1]


def _visible(corners, surround, size_px):
    """The cells inside the frame, counted from its top left, unless they are a mere sliver."""
    turns = quarter_turns_to_upright(corners)
    corners, surround = turn_corners(corners, turns), np.rot90(surround, turns).copy()
    inside = ((corners >= 0) & (corners <= size_px)).all(axis=(2, 3))
    top, bottom, left, right = 0, len(inside), 0, inside.shape[1]
    while top < bottom and left < right and not (kept := inside[top:bottom, left:right]).all():
        worst = np.argmin([edge.mean() for edge in (kept[0], kept[-1], kept[:, 0], kept[:, -1])])
        top, bottom = top + (worst == 0), bottom - (worst == 1)
        left, right = left + (worst == 2), right - (worst == 3)
    if min((bottom - top) / len(inside), (right - left) / inside.shape[1]) < LEAST_SHARE:
        return None
    for side in range(4):
        edge = turn_corners(corners, side)[0]
        beyond = edge[:, 0] + 0.62 * (edge[:, 0] - edge[:, 3])
        if not ((beyond >= 0) & (beyond <= size_px)).all():
            np.rot90(surround, side)[0] = np.nan
    return corners[top:bottom, left:right], surround[top : bottom + 2, left : right + 2]


def associated(shots):
    shots = list(shots)
    grains = {(shot.frame, view.index): view.grain for shot in shots for view in shot.sightings}
    association = Association(lambda *view: grains[view], 1.5)
    for shot in shots:
        association.add(shot)
    return association


class Flown:
    """A flight that has been matched and solved, and can be numbered in several ways."""

    def __init__(self, flight, lost=(), **options):
        self.flight = flight
        self.shots, self.plane = shots_of(flight, **options)
        self.blocks, self.ground = associated(s for s in self.shots if s.frame not in lost).settle()

    def layout(self, plan_path=None, plan=None):
        if plan_path:
            plan_path.write_text(json.dumps(plan or self.flight.plan()))
        return PlantLayout(self.blocks, self.ground, self.plane, plan_path and Plan(plan_path))

    def numbered(self, layout):
        """For each whole module that was counted: where it truly is, and its address."""
        poses, pairs = self.flight.poses(), []
        for entry in layout.modules:
            if entry.view.complete:
                corners = self.shots[entry.view.frame].sightings[entry.view.index].cell_corners
                truth = self.flight.module_at(poses[entry.view.frame], corners.mean(axis=(0, 1, 2)))
                pairs.append((truth, layout.address(entry)))
        return pairs
