"""What an operator or a line can ask of a station: serials, captures, pictures and overrulings."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from edge_app.config.schema import Config
from edge_app.config.serial import serial_key
from edge_app.errors import ElscanError
from edge_app.pipeline.imaging.advice import advise
from edge_app.pipeline.result import Inspection
from edge_app.record import Record
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.store.selection import count_backlog
from edge_app.sources.capture.source import Shot
from edge_app.sources.capture.triggers import Request
from edge_app.station.commands import Command, as_far_as_read, parse_command, reply
from edge_app.station.hand import Hand, HeldHand
from edge_app.station.health import Health
from edge_app.station.pipeline import Pipeline
from edge_app.station.screen.desk import Refusal
from edge_app.station.serials import REPLACED, FolderSerials, WaitingSerials

log = logging.getLogger(__name__)

FREE_RUNNING = ("continuous", "interval")


class StationDesk:
    """Safe to use from any thread. `answer` publishes on `command/reply`."""

    def __init__(
        self,
        config: Config,
        pipeline: Pipeline,
        store: Store,
        health: Health,
        answer: Callable[[str], None],
        on_overruled: Callable[[], None],
    ) -> None:
        self.store, self.rules = store, config.grading
        self._config, self._pipeline, self._health = config, pipeline, health
        self._source = pipeline.source
        self._answer, self._on_overruled = answer, on_overruled
        self._serials = (
            FolderSerials(config, self._on_drop, store)
            if config.source.type == "folder"
            else WaitingSerials(config, self._on_drop)
        )
        self._notice: str | None = None
        self._lost_frames = 0
        self._hand = HeldHand(store)
        self._restore_scan()

    @property
    def latest(self) -> tuple[Record, Inspection | None] | None:
        return self._pipeline.latest

    def health(self) -> dict[str, Any]:
        return self._health.report()

    def intake(self) -> dict[str, Any]:
        waiting = self._serials.waiting
        return {
            "can_capture": self._source.can_capture,
            "serial_needs_capture": not self._frames_take_serials,
            "takes_frames": True,
            "runs_freely": self._runs_freely,
            "hand": asdict(self._hand.now),
            "serial": waiting and waiting.serial,
            "notice": self._notice,
        }

    def camera_advice(self) -> list[str]:
        inspection = self.latest and self.latest[1]
        if not inspection:
            return []
        grids = [module.grid for module in inspection.modules]
        return advise(inspection.frame, grids, self._config.module.cell_size_mm)

    def stations(self) -> list[dict[str, Any]]:
        return []

    def fetch_pictures(self, entry: Entry) -> None:
        """A station's pictures are in its own store already."""

    def enter_serial(self, serial: str | None) -> None:
        self._notice = None
        if serial:
            self._wait_for_frame(Request(serial))
            self._hand.remember(serial)
            return
        if withdrawn := self._serials.take():
            self._on_drop(withdrawn, "the operator withdrew it")
            self._notice = None
        self._hand.apply(Hand.cleared)

    def capture(self, serial: str | None) -> str:
        self._notice = None
        if serial:
            self._hand.remember(serial)
        return self._capture(Request(serial)).record_id

    def inspect(self, shot: Shot, serial: str | None) -> str:
        self._hand.apply(Hand.picture_offered)
        if problem := self._pipeline.retention.problem:
            raise Refusal(problem)
        named = self._config.serial.in_name(shot.source)
        if _differ(serial, named):
            raise Refusal(f"the file's name gives the serial {named}, not {serial}")
        request, waiting = Request(serial or named), self._serials.waiting
        if (
            waiting
            and waiting.serial
            and request.serial
            and not _differ(waiting.serial, request.serial)
        ):
            request = self._with_waiting(request)
        self._hand.apply(Hand.taken, request.record_id, request.serial)
        if not self._pipeline.inspect_now(replace(shot, request=request)):
            raise Refusal("the station is stopping")
        return request.record_id

    def overrule(self, record_id: str, ruling: RulingRequest) -> Entry | None:
        if entry := apply_ruling(self.store, record_id, ruling, self.rules):
            log.info("%r ruled on %s: %r", ruling.by, record_id, ruling.verdict or ruling.serial)
            self._on_overruled()
        return entry

    def command(self, payload: bytes, retained: bool) -> None:
        device = self._config.device.id
        try:
            if retained:
                raise Refusal("it was retained, so would fire at every reconnection")
            name, request = parse_command(payload)
            # A station that is wired to a trigger exposes, and switches current, on that alone.
            if name == "capture" and not self._frames_take_serials:
                self._answer(reply(device, self._capture(request), "capturing"))
                return
            if not (request.serial or request.extra):
                raise Refusal("it has no serial, and this station captures on no command")
            self._wait_for_frame(request)
            self._answer(reply(device, request, "waiting"))
        except (ValueError, ElscanError) as error:
            self._health.commands_refused += 1
            log.warning("A command was refused: %s.", error)
            reason = f"The command was refused: {error}."
            self._answer(reply(device, as_far_as_read(payload), "refused", reason))

    def label(self, shot: Shot) -> Shot:
        """The source's shot with the serial that belongs to it."""
        if not (shot.frame or shot.error):
            return shot
        self._drop_if_frames_were_lost()
        request = self._serials.claim(shot) if self._frames_take_serials else None
        named = self._config.serial.in_name(shot.source) if self._config.source.path else None
        if request and _differ(request.serial, named):
            self._on_drop(request, f"the name of its file gives the serial {named}")
            request = None
        if named and (request or shot.error or not shot.bookmarks):
            request = replace(request or Request(), serial=named)
        shot = replace(shot, request=request, droppable=False) if request else shot
        asked = shot.request or Request(named)
        if asked.serial or not self._runs_freely:
            awaited = asked.record_id if shot.request else shot.source
            self._hand.apply(Hand.taken, awaited, asked.serial)
        return shot

    def on_stored(self, record: Record) -> None:
        hand = self._hand.apply(Hand.judged, record, self._runs_freely)
        scan = self._hand.remembered
        if hand.record_id != record.id or not scan or _differ(scan, record.serial):
            return
        if record.outcome != "retake":
            self._hand.remember(None)
        elif record.serial and not self._serials.waiting:
            self._serials.put(Request(scan))  # The same module is pictured again.

    def watch(self) -> None:
        self._serials.drop_overdue()
        self._drop_if_frames_were_lost()

    def close(self) -> None:
        self._hand.close()
        self._serials.close()

    def _restore_scan(self) -> None:
        """Let a scan from before a restart wait on, unless its picture may have come since."""
        if scan := self._hand.remembered:
            try:
                if count_backlog(self.store) or self._hand.age_s > self._config.serial.max_wait_s:
                    raise Refusal
                self._wait_for_frame(Request(scan))
            except Refusal:
                self._on_drop(Request(scan), "the station was restarted; scan it again")

    @property
    def _runs_freely(self) -> bool:
        is_timed = self._source.can_capture and self._config.trigger.type in FREE_RUNNING
        return is_timed or self._config.source.type == "video"

    @property
    def _frames_take_serials(self) -> bool:
        """Whether a waiting serial goes to the next frame, and not to the next requested capture.

        A free-running camera's next frame may still show the previous module.
        """
        return self._config.trigger.type == "gpio" or not self._source.can_capture

    def _wait_for_frame(self, request: Request) -> None:
        if self._config.source.type == "video" and self._config.source.path:
            raise Refusal("a video file's frames were taken earlier; give the serial afterwards")
        if self._frames_take_serials and not self._source.can_capture and self._source.problem:
            raise Refusal(f"no frame can come just now. {self._source.problem.rstrip('.')}")
        self._drop_if_frames_were_lost()
        self._serials.put(request)
        self._hand.apply(Hand.scanned, request.serial)

    def _capture(self, request: Request) -> Request:
        if not self._source.can_capture:
            raise Refusal("this station takes its frames as they come")
        if self._source.stop.is_set():
            raise Refusal("the station is stopping")
        request = self._with_waiting(request)
        self._hand.apply(Hand.asked_for, request.record_id, request.serial)
        try:
            self._source.capture(request)
        except ValueError as error:
            self._hand.apply(Hand.cleared)
            raise Refusal(str(error)) from None
        return request

    def _with_waiting(self, request: Request) -> Request:
        waiting = self._serials.take()
        if waiting is None:
            return request
        if _differ(request.serial, waiting.serial):
            self._on_drop(waiting, REPLACED)
            return request
        extra = (waiting.extra or {}) | (request.extra or {})
        return Request(request.serial or waiting.serial, extra or None, waiting.record_id)

    def _drop_if_frames_were_lost(self) -> None:
        """A camera with its own trigger may have missed the very module that was meant."""
        source = self._source
        if not (source.can_capture or source.replayable):
            if source.problem or source.dropped != self._lost_frames:
                self._serials.drop_all("the camera lost a frame, which may have been its own")
            self._lost_frames = source.dropped

    def _on_drop(self, request: Request, reason: str) -> None:
        sentence = f"The serial {request.serial or '(none)'} went to no frame: {reason}."
        log.warning("%r", sentence)
        if reason != REPLACED:
            self._notice = sentence
            self._hand.drop(request.serial)
        if isinstance(request, Command):
            self._answer(reply(self._config.device.id, request, "dropped", sentence))


def _differ(serial: str | None, other: str | None) -> bool:
    """Whether both serials are given, and differ."""
    return bool(serial and other and serial_key(serial) != serial_key(other))
