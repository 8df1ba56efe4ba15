"""What every source gives the station."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from edge_app.errors import ElscanError
from edge_app.frame import Frame
from edge_app.sources.capture.progress import Bookmark

if TYPE_CHECKING:
    from edge_app.sources.capture.triggers import Request

POLL_S = 0.25


class CameraError(ElscanError):
    """A camera or stream that is absent or has stopped. It is worth opening again."""


@dataclass(frozen=True, eq=False)
class Shot:
    """A frame, or why there is none. With neither, it only moves bookmarks on."""

    source: str
    frame: Frame | None = None
    error: str | None = None
    request: Request | None = None
    """The trigger or command that it answers, with its serial."""
    bookmarks: tuple[Bookmark, ...] = ()
    droppable: bool = False
    """From a camera that does not wait: under overload, a newer frame takes its place."""
    after_gap: bool = False
    """Whatever came just before it was not seen."""
    first_line: int = 0
    """Of a strip: earlier lines were dealt with before a restart."""


Shots = Generator[Shot | None, None, None]
"""None comes now and then while there is nothing, to show that the source is not stuck."""


class Source(ABC):
    replayable = False
    """Whether a shot without a record comes again after a restart."""
    longest_shot_s = 0.0

    def __init__(self, stop: threading.Event) -> None:
        self.stop = stop
        self.opened = threading.Event()
        self.problem: str | None = None
        self.dropped = 0

    @abstractmethod
    def shots(self) -> Shots:
        """Runs until `stop` is set, or the source has no more."""

    @property
    def can_capture(self) -> bool:
        """Whether it takes a frame when it is asked to."""
        return False

    def capture(self, request: Request) -> None:
        raise ValueError("this source cannot capture on request")
