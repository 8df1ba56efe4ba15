"""`elscan calibrate`: makes the corrections that the configuration applies."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_app.cli.options import DeviceOption, StationFile
from edge_app.cli.output import say, tell
from edge_app.errors import ConfigError, ImageError
from edge_app.layout import parse_layout

if TYPE_CHECKING:
    from edge_app.frame import Frame
    from edge_app.pipeline.imaging.calibration_file import Dark, Flat, Lens
    from edge_app.station.diagnostics.camera_setup import CameraSetup

app = typer.Typer(
    no_args_is_help=True, help="Set a camera up, or make a dark, flat or lens calibration."
)

MIN_BOARD_CORNERS = 3


def _check_name(out: Path) -> Path:
    # This also keeps a slip of the hand from writing over a picture.
    if out.suffix.lower() != ".npz":
        raise ConfigError(f"--out must name an .npz file, not {out}.")
    return out


Pictures = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Files or folders.", readable=False)
]
Out = Annotated[Path, typer.Option(metavar="FILE", help="What to write.", callback=_check_name)]


@app.command()
def camera(
    picture: Annotated[
        Path | None, typer.Argument(help="Judge this picture instead of using the camera.")
    ] = None,
    config: StationFile = None,
    device: DeviceOption = None,
    out: Out = Path("dark.npz"),
    longest_ms: Annotated[float, typer.Option(min=0.01, help="The longest exposure.")] = 10_000,
) -> None:
    """Find the exposure and focus, take the dark frame, and say whether cracks will show."""
    from edge_app.station.diagnostics.camera_setup import CameraSetup, judge_picture
    from edge_app.station.diagnostics.doctor import settings_in_force, station_is_running

    if picture is None and config is None:
        raise ConfigError("Give the station's file with --config, or name a picture.")
    settings, _ = settings_in_force(config, device)
    if picture:
        for frame in _frames([picture]):
            say("\n  ".join([frame.source, *judge_picture(frame, settings)]))
        return
    setup = CameraSetup(settings, say)
    if station_is_running(settings.storage.path):
        raise ConfigError("The station holds the camera: first run `sudo systemctl stop elscan`.")
    can_ask = sys.stdin.isatty()
    if can_ask:
        switch = "" if setup.switches_current else ", switch its current on"
        input(f"Put a module in view{switch} and press Enter. ")
    setup.find_exposure(longest_ms)
    if not setup.focus_by_motor():
        _focus_by_hand(setup, can_ask)
    pair = setup.lit_pair()
    made = _dark_frame(setup, pair[0], can_ask)
    say("\n".join(["", *setup.outlook(pair, made), ""]))
    if made:
        _save(made, out)
    elif setup.settings:
        say("Put this in the configuration:\n")
    if setup.settings:
        lines = [f"  {key}: {value:g}" for key, value in setup.settings.items()]
        say("\n".join(["source:  # beside its other keys", *lines]))


def _focus_by_hand(setup: CameraSetup, can_ask: bool) -> None:
    say("The lens has no motor that elscan can drive, so focus it by hand.")
    best = 0.0
    while can_ask:
        reading = 1000 * setup.focus_reading()
        best = max(best, reading)
        question = "Turn the ring and press Enter, or type ok"
        if input(f"Sharpness {reading:.0f}, the best so far {best:.0f}. {question}: ").strip():
            return


def _dark_frame(setup: CameraSetup, lit: Frame, can_ask: bool) -> Dark | None:
    from edge_app.pipeline.imaging.calibrate import CalibrationError

    if not setup.switches_current:
        if not can_ask:
            say("No dark frame was taken: that needs a terminal or output.current_pin.")
            return None
        input("Switch the current off or cap the lens, and press Enter. ")
    try:
        return setup.take_dark(lit)
    except CalibrationError as error:
        say(str(error))
        return None


@app.command()
def dark(paths: Pictures, out: Out = Path("dark.npz")) -> None:
    """Average pictures taken with the lens capped, at the exposure and gain you inspect with."""
    from edge_app.pipeline.imaging.calibrate import make_dark

    _save(make_dark(_frames(paths)), out)


@app.command()
def flat(
    paths: Pictures,
    out: Out = Path("flat.npz"),
    dark: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A dark calibration to subtract first.")
    ] = None,
) -> None:
    """Average pictures of an evenly lit, blank surface that fills the frame."""
    from edge_app.pipeline.imaging.calibrate import make_flat
    from edge_app.pipeline.imaging.calibration_file import Dark, load_calibration

    _save(make_flat(_frames(paths), load_calibration(dark, Dark) if dark else None), out)


@app.command()
def lens(
    paths: Pictures,
    out: Out = Path("lens.npz"),
    board: Annotated[
        str, typer.Option(metavar="ACROSSxDOWN", help="The chessboard's inner corners.")
    ] = "9x6",
) -> None:
    """Measure the distortion from pictures of a chessboard in many places and at many angles."""
    from edge_app.pipeline.imaging.calibrate import make_lens

    try:
        corners = parse_layout(board)
    except ValueError:
        corners = None
    if corners is None or min(corners) < MIN_BOARD_CORNERS:
        raise ConfigError(f"--board needs the inner corners, from 3x3 up, such as 9x6: {board!r}.")
    made, missed = make_lens(_frames(paths), corners)
    for source in missed:
        tell(f"No chessboard in {source}; left out.")
    say(f"The lens model fits the corners to {made.error_px:.2f} pixels.")
    _save(made, out)


def _frames(paths: list[Path]) -> Iterator[Frame]:
    from edge_app.sources.capture.files import find_images
    from edge_app.sources.decoding.read_ahead import read_ahead

    for path, frame in read_ahead(find_images(paths)):
        if isinstance(frame, ImageError):
            raise ImageError(f"{path}: {frame}")
        yield frame


def _save(calibration: Dark | Flat | Lens, out: Path) -> None:
    from edge_app.pipeline.imaging.calibration_file import save_calibration

    save_calibration(calibration, out)
    quoted = json.dumps(str(out.resolve()), ensure_ascii=False)
    say(f"Wrote {out}. To apply it, put this in the configuration:\n")
    say(f"calibration:\n  {calibration.kind}: {quoted}")
