"""What commands share in taking their options."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

STORE = "A station's or collector's folder, or the --out of survey or inspect."


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


LayoutOption = Annotated[str | None, option("ROWSxCOLS|auto", "Such as 6x10; else found.")]
ModelOption = Annotated[Path | None, option("DIR|open", "A trained model; open is for businesses.")]
BackendOption = Annotated[str | None, option("NAME", "auto, cpu, coral, jetson or forest.")]
ProfileOption = Annotated[str | None, option("default|fast", "fast suits small devices and video.")]
PatternOption = Annotated[
    str | None, option("REGEX", "Its first group is the serial in each file's name.")
]
SettingsOption = Annotated[Path | None, option("FILE", "Settings; options win over them.")]
DeviceOption = Annotated[str | None, option("ID", "Which device of a fleet's file this is.")]
StationFile = Annotated[
    Path | None, typer.Option("--config", "-c", help="A device's or a fleet's file.")
]
