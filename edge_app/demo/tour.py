"""The frames that `elscan demo` inspects, and the subscriber that listens to it."""

from __future__ import annotations

import queue
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cv2

from edge_app.config.mqtt import MqttConfig
from edge_app.demo.damage import Damage, damaged
from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.demo.simulation.elpv import module_layout
from edge_app.demo.simulation.faces import Design
from edge_app.demo.simulation.scenes import compose
from edge_app.errors import ConfigError, ElscanError
from edge_app.record import Record
from edge_app.station.mqtt.connection import Connection
from edge_app.station.mqtt.session import Message

PATIENCE_S = 60.0
CELL_PX = 240
RATED_POWER_W = 300


@dataclass(frozen=True)
class Stop:
    name: str
    elpv_module: int
    """One of the test modules, which the shipped model was not trained on."""
    camera: SimulatedCamera
    dark_rows: tuple[int, ...] = ()
    damages: tuple[Damage, ...] = ()

    @property
    def file_name(self) -> str:
        return f"composed-{self.name}.png"


STOPS = (
    Stop("square-on", 27, SimulatedCamera(CELL_PX)),
    Stop("tilted", 32, SimulatedCamera(CELL_PX, tilt_deg=20, rotation_deg=4, vignetting=0.3)),
    Stop("dark-substring", 42, SimulatedCamera(CELL_PX, rotation_deg=-2), dark_rows=(2, 3)),
)
# The first stop's module again: upside down, through another camera, and after rough handling.
REVISIT = Stop(
    "after-damage",
    STOPS[0].elpv_module,
    SimulatedCamera(0.8 * CELL_PX, tilt_deg=10, rotation_deg=178, vignetting=0.15),
    damages=(Damage(2, 3), Damage(3, 5, cut_off=0.2), Damage(4, 4, cut_off=0.12), Damage(6, 9)),
)


def write_frame(stop: Stop, path: Path) -> Path:
    """Compose a stop's frame and save it as a camera would."""
    rows, cols = module_layout(stop.elpv_module)
    dark = tuple((row, col) for row in stop.dark_rows for col in range(cols))
    scene = compose([[Design(stop.elpv_module, rows, cols, dark_cells=dark)]], stop.camera)
    pixels = damaged(scene.pixels, scene.truth[0], stop.damages)
    folder = path.parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(cv2.imencode(".png", pixels)[1].tobytes())
    except OSError as error:
        raise ConfigError(f"The folder {folder} cannot be written: {error.strerror}.") from error
    return path


@contextmanager
def subscription(mqtt: MqttConfig) -> Iterator[queue.Queue[Message]]:
    """A second client of the broker, such as a factory's database would be."""
    inbox: queue.Queue[Message] = queue.Queue()
    with Connection(mqtt) as connection:
        connection.require()
        connection.subscribe("elscan/+/result", inbox.put).result(PATIENCE_S)
        yield inbox


def next_received(inbox: queue.Queue[Message]) -> str:
    """The next message, in a line."""
    try:
        message = inbox.get(timeout=PATIENCE_S)
    except queue.Empty:
        raise ElscanError("The subscriber did not receive every record.") from None
    record = Record.from_json(message.payload)
    modules = "".join(
        f", {module.rows}x{module.cols} cells, {sum(cell.defective for cell in module.cells)} "
        f"defective, grade {module.grade}, {module.outcome}"
        for module in record.modules
    )
    about = f"{Path(record.source).name}: {record.status}{modules}"
    return f"{message.topic}  {len(message.payload):,} bytes of JSON  {about}"
