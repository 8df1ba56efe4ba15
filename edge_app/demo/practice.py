"""Composed pictures on which to rehearse the manual's walk-throughs."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from edge_app.demo import tour
from edge_app.demo.damage import Damage
from edge_app.demo.simulation.flight import SITE, Flight, compose_flight
from edge_app.errors import ConfigError

MONO, POLY = tour.STOPS[0], replace(tour.STOPS[2], dark_rows=())
DROPPED = (*tour.REVISIT.damages, *(Damage(5, col, cut_off=0.25) for col in range(2, 8)))
MODULES = {
    "supplier/M401_factory.png": POLY,
    "supplier/M402_factory.png": MONO,
    "arrived/M401_front.png": replace(POLY, camera=replace(tour.REVISIT.camera, rotation_deg=2)),
    "arrived/M402_front.png": replace(tour.REVISIT, damages=DROPPED),
}
# The plan has one module more: the last of the second row, which gives no light.
FLIGHT = Flight(
    rows=((27, 7, 17), (42, 32)), cell_px=110, frames_per_module=3, blurred_share=0, shake=0.5
)


def write_modules(folder: Path) -> list[Path]:
    """Two modules as the supplier saw them and as they arrived, the second with damage."""
    return [tour.write_frame(stop, folder / name) for name, stop in MODULES.items()]


def write_flight(folder: Path) -> list[Path]:
    """A drone's card, and the plan of the plant that it flew over."""
    plan = folder / "plan.csv"
    try:
        flown = compose_flight(folder / "card", FLIGHT)
        centres_m = [*flown.centres_m, 2 * flown.centres_m[-1] - flown.centres_m[-2]]
        lines = ["label,latitude,longitude"]
        for index, centre_m in enumerate(centres_m):
            row, position = divmod(index, len(FLIGHT.rows[0]))
            longitude, latitude = SITE.to_degrees(centre_m)
            lines.append(f"A{row + 1}-{position + 1},{latitude:.7f},{longitude:.7f}")
        plan.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise ConfigError(f"The folder {folder} cannot be written: {error.strerror}.") from error
    return [flown.video, flown.video.with_suffix(".SRT"), plan]
