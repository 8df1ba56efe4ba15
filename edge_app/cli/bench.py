"""`elscan bench`: how fast this device inspects."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from edge_app.cli.options import option
from edge_app.cli.output import say
from edge_app.errors import ImageError

DEMO_MODULE = 27
DEMO_CELL_PX = 240


def bench(
    frame: Annotated[
        Path | None, typer.Argument(help="One of your frames; else one composed from ELPV cells.")
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, help="Runs for each figure.")] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    layout: Annotated[str | None, option("ROWSxCOLS|auto", "Such as 6x10; else found.")] = None,
    model: Annotated[Path | None, option("DIR|open", "Another bundle than the usual.")] = None,
    backend: Annotated[str | None, option("NAME", "auto, cpu, coral, jetson or forest.")] = None,
    profile: Annotated[str | None, option("default|fast", "fast suits small devices.")] = None,
    config: Annotated[Path | None, option("FILE", "Settings; options win over them.")] = None,
) -> None:
    """Time each stage and the whole job on this device. Stop other work first."""
    from edge_app.config.load import settings_from
    from edge_app.pipeline.inspector import Inspector
    from edge_app.sources.decoding.decode import read_frames
    from edge_app.station.diagnostics import timing

    settings = settings_from(
        config,
        module={"layout": layout},
        model={"path": model, "backend": backend, "profile": profile},
    )
    with tempfile.TemporaryDirectory() as scratch, Inspector.open(settings) as inspector:
        path = frame or _composed_frame(Path(scratch))
        record = inspector.inspect(next(read_frames(path))).record
        if record.status != "ok":
            raise ImageError(f"{path} cannot be timed. {record.reason}")
        cells = sum(len(module.cells) for module in record.modules)
        figures = {
            "frame": str(frame or "composed"),
            "cells": cells,
            "backend": inspector.model.backend,
            "stages_ms": timing.stages_ms(inspector, path, repeats),
            "whole_job_ms": timing.whole_job_ms(inspector, path, repeats),
            "floor_ms": timing.floor_ms(settings, path, repeats),
        }
    say(json.dumps(figures) if as_json else _as_text(figures))


def _composed_frame(folder: Path) -> Path:
    import cv2

    from edge_app.demo.simulation.scenes import module_frame

    path = folder / "composed.jpg"
    path.write_bytes(cv2.imencode(".jpg", module_frame(DEMO_MODULE, DEMO_CELL_PX))[1].tobytes())
    return path


def _as_text(figures: dict[str, Any]) -> str:
    job_ms = figures["whole_job_ms"]
    return "\n".join(
        [
            f"Frame {figures['frame']!r}: {figures['cells']} cells, backend {figures['backend']}",
            *(f"  {stage:<10}{ms:8.1f} ms" for stage, ms in figures["stages_ms"].items()),
            f"Whole job, overlapped: {job_ms:.1f} ms a frame, {60_000 / job_ms:.0f} a minute",
            f"The network alone on the processor: {figures['floor_ms']:.1f} ms",
        ]
    )
