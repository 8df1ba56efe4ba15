"""Feeds each reader of ours with damaged copies of sound files."""

import contextlib
import io
import json
import random
import re

import numpy as np
import openpyxl
import tifffile
from pydantic import ValidationError

from edge_app.errors import ElscanError
from edge_app.report.corrections import _read_saved
from edge_app.results.lots.packing_list import read_packing_list
from edge_app.results.rulings import RulingRequest
from edge_app.sources.decoding.decode import read_frames
from edge_app.sources.position.flight_log import read_flight_log
from edge_app.sources.position.subtitles import read_subtitles
from edge_app.survey.plant.plan import Plan
from tests.support import autopilot_logs, plan_forms

NUMBER = re.compile(rb"-?\d+(\.\d+)?")
ODD = (
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b"9" * 30,
    b"null",
    b"[]",
    b'"',
    b"\xff\xfe",
    b"\0",
    b"\n",
)
SUBTITLE = (
    b"1\n00:00:00,000 --> 00:00:00,033\n2026-06-01 22:00:00.100\n[focal_len: 24] "
    b"[latitude: 48.000001] [longitude: 11.000001] [rel_alt: 9.1 abs_alt: 500.1]\n\n"
    b"2\n00:00:01,000 --> 00:00:01,033\nHOME(11.0,48.0) GPS(11.00001,48.00001,9) BAROMETER:9.2\n"
)


def _bytes(content):
    return content.encode() if isinstance(content, str) else content


def _tiff(**options):
    tifffile.imwrite(file := io.BytesIO(), np.arange(1024, dtype="u2").reshape(32, 32), **options)
    return file.getvalue()


def _workbook():
    book = openpyxl.Workbook()
    for row in (("serial", "pmax"), ("A1", 400), (2, 401.5)):
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _ruling(path):
    with contextlib.suppress(ValidationError):
        RulingRequest.model_validate_json(path.read_bytes())
    _read_saved(path)


def readers():
    """By name: the reader, and its sound files."""
    cell = {"key": "0" * 16, "module": "M1", "row": 1, "col": 2, "label": "sound"}
    table = "label,latitude,longitude,row,position\nA,48.0000001,11.0,1,1\nB,48.0,11.00002,1,2\n"
    log = "time,latitude,longitude,height_m\n2026-06-01T22:00:00Z,48,11,9\n"
    kml = _bytes(plan_forms.kml())
    return {
        "plans": (Plan, [table, plan_forms.geojson(), kml, plan_forms.zipped({"doc.kml": kml})]),
        "logs": (
            read_flight_log,
            [
                log,
                autopilot_logs.ulog(),
                autopilot_logs.dataflash(),
                autopilot_logs.dataflash_text(),
            ],
        ),
        "subtitles": (read_subtitles, [SUBTITLE]),
        "rulings": (
            _ruling,
            [
                json.dumps({"format": "elscan-corrections", "version": 1, "cells": [cell]}),
                json.dumps({"by": "Ann", "row": 1, "col": 2, "verdict": "sound"}),
            ],
        ),
        "lists": (read_packing_list, ["Pallet;S/N;Pmax\nP1;A1;400,5\n;A2;401\n", _workbook()]),
        "tiff": (
            lambda path: list(read_frames(path)),
            [_tiff(), _tiff(compression="zlib", tile=(16, 16)), _tiff(bigtiff=True)],
        ),
    }


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(content), rng.choice([300, len(content)])) + 1)
        how = rng.randrange(5)
        if how == 0 and (number := NUMBER.search(content, at)):
            content = content[: number.start()] + rng.choice(ODD) + content[number.end() :]
        elif how == 1:
            content = content[:at] + content[at + rng.choice([1, 8, len(content)]) :]
        elif how == 2:
            content = content[:at] + rng.choice([*ODD, content[at : at + 40] * 3]) + content[at:]
        else:
            content = content[:at] + rng.randbytes(1) + content[at + 1 :]
    return content


def trials(name, folder, seed=0):
    """Yields after each file. Anything but a clear refusal is raised, and its file is left."""
    (read, sound), rng, path = readers()[name], random.Random(seed), folder / f"{name}.bin"
    while True:
        path.write_bytes(damaged(_bytes(rng.choice(sound)), rng))
        try:
            read(path)
        except ElscanError:
            yield "refused"
        else:
            yield "read"
