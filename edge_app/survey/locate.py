"""Gives each frame its time and position, and each module its outline on the ground."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import PurePosixPath

import numpy as np

from edge_app.position.flight_log import read_flight_log
from edge_app.position.ground import LocalPlane, ground_homography, project
from edge_app.position.metadata import Metadata
from edge_app.position.subtitles import NO_SUBTITLES, read_subtitles, subtitles_beside
from edge_app.position.video_clock import video_created_at
from edge_app.record import Position, Record, timestamp
from edge_app.report.findings import Place
from edge_app.survey.fingerprint import Fingerprint
from edge_app.survey.jobs import Job, Result, Setup, unpack
from edge_app.survey.shot import Shot, Sighting, outline_of
from edge_app.tables import TableError


class Locator:
    """Takes the frames in order. Nothing here is kept between runs, so it is cheap to change."""

    def __init__(self, setup: Setup) -> None:
        self._root, self._device = setup.root, setup.config.device.id
        self._is_single_cell = setup.config.module.single_cell
        self._config = config = setup.config.survey
        self._log = read_flight_log(config.flight_log) if config.flight_log else None
        self._plane: LocalPlane | None = None
        self._video, self._subtitles = "", NO_SUBTITLES
        self._notes: list[str] = []
        self._outside_log = 0
        self._first_outside = ""

    def locate(self, number: int, job: Job, result: Result) -> tuple[Record, Shot | None]:
        """The finished record, and what the tracker needs if the frame has modules."""
        record = replace(Record.from_json(result.record_json), device=self._device)
        if result.is_error:
            return record, None
        modified_at = datetime.fromisoformat(record.captured_at.replace("Z", "+00:00"))
        noted, seconds = result.metadata, result.video_time_s
        if seconds is not None:
            noted = self._subtitles_at(job, seconds)
            # A video is last written to when it ends.
            modified_at += timedelta(seconds=seconds - job.frame_count / job.fps)
        taken_at = (noted.taken_at or modified_at) + timedelta(seconds=self._config.clock_offset_s)
        position = self._position(taken_at, noted.position)
        record = replace(record, captured_at=timestamp(taken_at), position=position)
        if not record.modules:
            return record, None
        marks = unpack(result.marks)
        shot = Shot(
            number,
            folder=str(PurePosixPath(job.name).parent),
            video=None if seconds is None else job.name,
            size_px=tuple(marks["size_px"].tolist()),
            sightings=(),
            video_time_s=seconds or 0.0,
            clock_s=taken_at.timestamp() if noted.taken_at else None,
        )
        if self._is_single_cell:  # one cell is too little to know again, so each frame stands alone
            shot = replace(shot, video=None)
        elif position:
            shot = self._placed(shot, position, noted.field_of_view_deg)
        return record, replace(shot, sightings=_sightings(shot, record, marks))

    def place(self, ground_m: np.ndarray | None, camera: Position | None) -> Place | None:
        if ground_m is None or self._plane is None:
            return Place.of_camera(camera)
        outline = tuple(self._plane.to_degrees(corner) for corner in ground_m)
        return Place(self._plane.to_degrees(ground_m.mean(axis=0)), "module", outline)

    def notes(self) -> list[str]:
        """What the pilot should know about the positions."""
        if not (self._log and self._outside_log):
            return self._notes
        start, end = (
            timestamp(datetime.fromtimestamp(self._log.times_s[at], timezone.utc)) for at in (0, -1)
        )
        return [
            *self._notes,
            f"The flight log, from {start} to {end}, has no position for {self._outside_log} of "
            f"the frames, the first at {self._first_outside}. Check the clock offset.",
        ]

    def _subtitles_at(self, job: Job, seconds: float) -> Metadata:
        if job.name != self._video:
            video = self._root / job.name
            self._video, self._subtitles = job.name, NO_SUBTITLES
            try:
                if path := subtitles_beside(video):
                    self._subtitles = read_subtitles(path)
                    if not (self._subtitles.positions.times_s or self._log):
                        self._notes.append(f"The subtitles of {job.name} hold no position.")
            except TableError:
                self._notes.append(f"The subtitles of {job.name} cannot be read as text.")
            if self._subtitles.started_at is None:
                self._subtitles = replace(self._subtitles, started_at=video_created_at(video))
        return self._subtitles.at(seconds)

    def _position(self, taken_at: datetime, own: Position | None) -> Position | None:
        """The log's, with its gaps filled from the camera's own."""
        if self._log is None:
            return own
        logged = self._log.at(taken_at.timestamp())
        if logged is None:
            self._outside_log += 1
            self._first_outside = self._first_outside or timestamp(taken_at)
            return own
        known = {key: value for key, value in vars(logged).items() if value is not None}
        return replace(own or logged, **known)

    def _placed(self, shot: Shot, position: Position, noted_view_deg: float | None) -> Shot:
        config = self._config
        self._plane = self._plane or LocalPlane(position)
        camera_m = self._plane.to_metres(position)
        view_deg = config.field_of_view_deg or noted_view_deg
        heading_deg = config.heading_deg if position.heading_deg is None else position.heading_deg
        pitch_deg = config.pitch_deg if position.pitch_deg is None else position.pitch_deg
        to_ground = None
        if view_deg and heading_deg is not None and position.height_m is not None:
            height_m = position.height_m - config.module_height_m
            to_ground = ground_homography(
                shot.size_px, view_deg, camera_m, height_m, heading_deg, pitch_deg
            )
        return replace(shot, camera_m=camera_m, heading_deg=heading_deg, to_ground=to_ground)


def _sightings(shot: Shot, record: Record, marks: dict[str, np.ndarray]) -> tuple[Sighting, ...]:
    sightings = []
    for index, module in enumerate(record.modules):
        corners = marks[f"corners-{index}"].astype(np.float64)
        ground_m = None if shot.to_ground is None else project(shot.to_ground, outline_of(corners))
        sharpness = float(marks[f"sharpness-{index}"])
        fingerprint = Fingerprint(marks[f"patches-{index}"])
        sightings.append(
            Sighting(shot.frame, index, module.complete, sharpness, corners, fingerprint, ground_m)
        )
    return tuple(sightings)
