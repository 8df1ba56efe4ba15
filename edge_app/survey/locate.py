"""Gives each frame its time and position, and says what is missing to place its modules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import PurePosixPath

import numpy as np

from edge_app.record import Position, Record, timestamp
from edge_app.results.changes.serials import with_serial
from edge_app.results.identity.grain import Grain
from edge_app.results.identity.placing import Placing
from edge_app.sources.position.coarseness import step_deg
from edge_app.sources.position.flight_log import read_flight_log
from edge_app.sources.position.ground import (
    MAX_HEIGHT_M,
    MIN_HEIGHT_M,
    LocalPlane,
    ground_homography,
    without_roll,
)
from edge_app.sources.position.metadata import SIDEWAYS, Fix, Metadata
from edge_app.sources.position.subtitles import Subtitles, read_subtitles, subtitles_beside
from edge_app.sources.position.video_clock import video_created_at
from edge_app.survey.jobs import FrameResult, Job, Setup, unpack
from edge_app.survey.shot import ModuleInShot, SurveyShot
from edge_app.survey.views import FINE_STEP_M
from edge_app.tables import TableError

# By EXIF orientation: how far the displayed picture, once unmirrored, is rolled from the sensor.
ROLL_DEG = {1: 0, 2: 0, 3: 180, 4: 180, 5: -90, 6: -90, 7: 90, 8: 90}
MIRRORED = (2, 4, 5, 7)


class Locator:
    """Takes the frames in order. Nothing here is kept between runs, so it is cheap to change."""

    def __init__(self, setup: Setup) -> None:
        self._root, self._device = setup.root, setup.config.device.id
        self._serial = setup.config.serial
        self._is_single_cell = setup.config.module.single_cell
        self._config = config = setup.config.survey
        self._log = read_flight_log(config.flight_log) if config.flight_log else None
        self.plane: LocalPlane | None = None
        """Known from the first frame with a position on."""
        self._video, self._subtitles = "", Subtitles()
        self._folder_steps_deg: dict[str, float] = {}
        self._notes: list[str] = []
        self._outside_log = 0
        self._first_outside = ""
        self._coarsest_m = 0.0
        self._lacks: Counter[str] = Counter()
        self._first_lack: dict[str, str] = {}

    def study_stills(self, fixes: Iterable[tuple[str, Fix]]) -> None:
        """How coarse a fix is shows only beside the others of its folder."""
        by_folder: dict[str, list[tuple[float, float]]] = {}
        for name, fix in fixes:
            if at := fix.position:
                by_folder.setdefault(_folder(name), []).append((at.latitude_deg, at.longitude_deg))
        self._folder_steps_deg = {name: step_deg(np.array(at)) for name, at in by_folder.items()}

    def locate(
        self, number: int, job: Job, result: FrameResult
    ) -> tuple[Record, SurveyShot | None]:
        """The finished record, and what the association needs if the frame has modules."""
        record = replace(Record.from_json(result.record_json), device=self._device)
        record = with_serial(record, self._serial)
        if result.is_error:
            return record, None
        modified_at = datetime.fromisoformat(record.captured_at.replace("Z", "+00:00"))
        noted, seconds = result.metadata, result.video_time_s
        own_step_deg = self._folder_steps_deg.get(_folder(job.name), 0)
        if seconds is not None:
            noted, own_step_deg = self._subtitles_at(job, seconds), self._subtitles.step_deg
            # A video is last written to when it ends.
            modified_at += timedelta(seconds=seconds - job.frame_count / job.fps)
        taken_at = (noted.taken_at or modified_at) + timedelta(seconds=self._config.clock_offset_s)
        fix, fix_step_deg = self._with_log(taken_at, noted.fix, own_step_deg)
        position = self._as_displayed(fix, noted.orientation)
        record = replace(record, captured_at=timestamp(taken_at), position=position)
        if not record.modules:
            return record, None
        marks = unpack(result.marks)
        shot = SurveyShot(
            number,
            folder=_folder(job.name),
            video=None if seconds is None else job.name,
            size_px=tuple(marks["size_px"].tolist()),
            sightings=_sightings(record, marks, noted.orientation in MIRRORED),
            serial=record.serial,
            source=record.source,
            video_time_s=seconds or 0.0,
            clock_s=taken_at.timestamp() if noted.taken_at else None,
        )
        if self._is_single_cell:  # one cell is too little to know again, so each frame stands alone
            return record, replace(shot, video=None)
        return record, self._placed(shot, fix, fix_step_deg, noted.orientation, record.source)

    def notes(self) -> list[str]:
        """What the reader should know about the positions."""
        notes = list(self._notes)
        if self._log and self._outside_log:
            start, end = (
                timestamp(datetime.fromtimestamp(self._log.times_s[at], timezone.utc))
                for at in (0, -1)
            )
            notes.append(
                f"The flight log, from {start} to {end}, has no position for {self._outside_log} "
                f"of the frames, the first at {self._first_outside}. Check the clock offset."
            )
        if self._coarsest_m >= FINE_STEP_M:
            notes.append(
                f"The fixes are coarse: they are rounded to about {self._coarsest_m:.0f} m. "
                "Modules were counted and arranged by their pictures, and their coordinates may "
                "be off by half of that. The drone's flight log is usually finer."
            )
        return notes

    def lacks(self) -> list[str]:
        """Why frames with a position could not place their modules."""
        return [
            f"{self._first_lack[kind]}{f' and {count - 1} more frames' * (count > 1)}: {kind}."
            for kind, count in self._lacks.items()
        ]

    def _subtitles_at(self, job: Job, seconds: float) -> Metadata:
        if job.name != self._video:
            video = self._root / job.name
            self._video, self._subtitles = job.name, Subtitles()
            try:
                if path := subtitles_beside(video):
                    self._subtitles = read_subtitles(path)
                    if not (self._subtitles.fixes or self._log):
                        self._notes.append(f"The subtitles of {job.name} hold no position.")
            except TableError as error:
                cause = str(error).replace(f"{self._root}/", "")
                self._notes.append(f"The subtitles of {job.name} were not read: {cause}.")
            self._subtitles.started_at = self._subtitles.started_at or video_created_at(video)
        return self._subtitles.at(seconds)

    def _with_log(self, taken_at: datetime, own: Fix, own_step_deg: float) -> tuple[Fix, float]:
        """The log's values, with its gaps filled from the camera's; of two fixes, the finer."""
        if self._log is None:
            return own, own_step_deg
        logged = self._log.at(taken_at.timestamp())
        if logged.position is None:
            self._outside_log += 1
            self._first_outside = self._first_outside or timestamp(taken_at)
            return own, own_step_deg
        if own.position and own_step_deg < self._log.step_deg:
            logged = logged._replace(latitude_deg=None, longitude_deg=None)
            return logged.filled_from(own), own_step_deg
        return logged.filled_from(own), self._log.step_deg

    def _as_displayed(self, fix: Fix, orientation: int) -> Position | None:
        """With the heading that the displayed picture's top points to."""
        position = fix.position
        if position is None or position.heading_deg is None:
            return position
        pitch_deg = self._config.pitch_deg if fix.pitch_deg is None else fix.pitch_deg
        roll_deg = (fix.roll_deg or 0) + ROLL_DEG[orientation]
        heading_deg, pitch_deg = without_roll(position.heading_deg, pitch_deg, roll_deg)
        noted_pitch_deg = None if fix.pitch_deg is None else pitch_deg
        return replace(position, heading_deg=heading_deg, pitch_deg=noted_pitch_deg)

    def _placed(
        self, shot: SurveyShot, fix: Fix, step: float, orientation: int, source: str
    ) -> SurveyShot:
        config, position = self._config, fix.position
        if position is None:
            return shot
        self.plane = self.plane or LocalPlane(position)
        camera_m, step_m = self.plane.to_metres(position), step * self.plane.metres_per_degree()
        self._coarsest_m = max(self._coarsest_m, *step_m)
        shot = replace(shot, camera_m=camera_m, step_m=complex(*step_m))
        view_deg = config.field_of_view_deg or fix.field_of_view_deg
        heading_deg = config.heading_deg if position.heading_deg is None else position.heading_deg
        pitch_deg = config.pitch_deg if fix.pitch_deg is None else fix.pitch_deg
        roll_deg = (fix.roll_deg or 0) + ROLL_DEG[orientation]
        if heading_deg is not None:
            shot = replace(shot, heading_deg=without_roll(heading_deg, pitch_deg, roll_deg)[0])
        if position.height_m is None:
            self._lack("the height above take-off is missing; a flight log can give it", source)
        if heading_deg is None:
            self._lack("the heading is missing; give a flight log or survey.heading_deg", source)
        if not view_deg:
            self._lack("the field of view is missing; give --field-of-view", source)
        if position.height_m is None or heading_deg is None or not view_deg:
            return shot
        height_m = position.height_m - config.module_height_m
        if orientation in SIDEWAYS:
            half = np.tan(np.radians(view_deg / 2)) * shot.size_px[0] / shot.size_px[1]
            view_deg = 2 * float(np.degrees(np.arctan(half)))
        attitude = (heading_deg, pitch_deg, roll_deg)
        to_ground = ground_homography(shot.size_px, view_deg, camera_m, height_m, *attitude)
        if not MIN_HEIGHT_M <= height_m <= MAX_HEIGHT_M:
            self._lack(
                f"the height above the modules is not from {MIN_HEIGHT_M} to {MAX_HEIGHT_M} m; "
                "check its unit and survey.module_height_m",
                f"{source} (height {height_m:g} m)",
            )
        elif to_ground is None:
            self._lack(
                "the pitch looks too near the horizon; -90 is straight down",
                f"{source} (pitch {pitch_deg:g}°)",
            )
        return replace(shot, to_ground=to_ground)

    def _lack(self, kind: str, example: str) -> None:
        self._lacks[kind] += 1
        self._first_lack.setdefault(kind, example)


def _folder(name: str) -> str:
    return str(PurePosixPath(name).parent)


def grains_in(result: FrameResult) -> list[Grain]:
    """Of a frame's modules, unmirrored as their sightings are."""
    placing = Placing(is_mirrored=result.metadata.orientation in MIRRORED)
    saved = (values for name, values in unpack(result.marks).items() if name.startswith("grain-"))
    return [Grain.from_array(values).turned(placing) for values in saved]


def _sightings(
    record: Record, marks: dict[str, np.ndarray], is_mirrored: bool
) -> tuple[ModuleInShot, ...]:
    sightings = []
    for index, module in enumerate(record.modules):
        corners, surround = marks[f"corners-{index}"].astype(np.float64), marks[f"surround-{index}"]
        if is_mirrored:
            corners = corners[:, ::-1][:, :, [1, 0, 3, 2]] * (-1, 1) + (marks["size_px"][0], 0)
            surround = surround[:, ::-1]
        sharpness, has_failed = float(marks[f"sharpness-{index}"]), module.outcome == "fail"
        sightings.append(
            ModuleInShot(index, module.complete, sharpness, corners, surround, has_failed)
        )
    return tuple(sightings)
