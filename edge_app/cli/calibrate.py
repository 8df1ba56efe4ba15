"""`elscan calibrate`: makes the corrections that the configuration applies."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_app.errors import ConfigError, ImageError
from edge_app.layout import parse_layout

if TYPE_CHECKING:
    from edge_app.frame import Frame
    from edge_app.imaging.calibration_file import Dark, Flat, Lens

app = typer.Typer(no_args_is_help=True, help="Make a dark, flat or lens calibration.")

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
def dark(paths: Pictures, out: Out = Path("dark.npz")) -> None:
    """Average pictures taken with the lens capped, at the exposure and gain you inspect with."""
    from edge_app.imaging.calibrate import make_dark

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
    from edge_app.imaging.calibrate import make_flat
    from edge_app.imaging.calibration_file import Dark, load_calibration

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
    from edge_app.imaging.calibrate import make_lens

    try:
        corners = parse_layout(board)
    except ValueError:
        corners = None
    if corners is None or min(corners) < MIN_BOARD_CORNERS:
        raise ConfigError(f"--board needs the inner corners, from 3x3 up, such as 9x6: {board!r}.")
    made, missed = make_lens(_frames(paths), corners)
    for source in missed:
        typer.echo(f"No chessboard in {source}; left out.", err=True)
    typer.echo(f"The lens model fits the corners to {made.error_px:.2f} pixels.")
    _save(made, out)


def _frames(paths: list[Path]) -> Iterator[Frame]:
    from edge_app.capture.files import find_images
    from edge_app.imaging.read_ahead import read_ahead

    for path, frame in read_ahead(find_images(paths)):
        if isinstance(frame, ImageError):
            raise ImageError(f"{path}: {frame}")
        yield frame


def _save(calibration: Dark | Flat | Lens, out: Path) -> None:
    from edge_app.imaging.calibration_file import save_calibration

    save_calibration(calibration, out)
    quoted = json.dumps(str(out.resolve()), ensure_ascii=False)
    typer.echo(f"Wrote {out}. To apply it, put this in the configuration:\n")
    typer.echo(f"calibration:\n  {calibration.kind}: {quoted}")
