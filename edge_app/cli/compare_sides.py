"""The loop behind `elscan compare`."""

from __future__ import annotations

import io
import json
import re
import sys
import textwrap
from collections import Counter
from pathlib import Path
from typing import Any

import cv2

from edge_app.cli.compare_inputs import SideReader
from edge_app.cli.inspect_files import warn
from edge_app.config.schema import Config
from edge_app.errors import ConfigError
from edge_app.report.terminal import printable
from edge_app.results.changes.compare import SCHEMA, Comparison, compare_views
from edge_app.results.changes.drawing import draw_comparison, side_by_side
from edge_app.results.changes.pairing import Filed, Pair, pair_up, twins, without_partner

RESULTS = "comparison.json"
MAX_NAMED = 50
LINE_WIDTH = 96


def compare_sides(
    before: Path, after: Path, config: Config, as_json: bool = False, out: Path | None = None
) -> bool:
    """Print each pair as it comes. Returns whether all was read and all was written."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    folder = _OutFolder(out) if out else None
    with SideReader(config, out) as reader:
        earlier = reader.read(before)
        later = earlier if after == before else reader.read(after)
        pairs = pair_up(earlier, later)
        doubles = twins(earlier, later, pairs)
        tally: Counter[str] = Counter()
        for number, pair in enumerate(pairs, start=1):
            comparison = compare_views(pair.before.view(), pair.after.view())
            line = comparison.to_dict() | {
                "paired_by": pair.by,
                "also_filed_as": _other_serials(pair, doubles),
            }
            print(_json(line) if as_json else _describe(pair, comparison), flush=True)
            tally[_kind(comparison)] += 1
            if folder:
                folder.add(number, line, comparison)

    left = {
        "only_before": without_partner(earlier, {pair.before for pair in pairs}),
        "only_after": without_partner(later, {pair.after for pair in pairs}),
    }
    say = warn if as_json else lambda words: print(printable(words))
    for words in _closing_words(left["only_before"], left["only_after"], doubles):
        say(words)
    if not as_json:
        print(f"Pairs: {', '.join(f'{n} {kind}' for kind, n in sorted(tally.items())) or 'none'}.")
    if folder:
        folder.finish(left, doubles)
    return reader.all_read and (folder is None or folder.all_written)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _other_serials(pair: Pair, doubles: list[tuple[Filed, Filed]]) -> list[str]:
    key = pair.before.serial_key or pair.after.serial_key
    either_way = [*doubles, *((second, first) for first, second in doubles)]
    return sorted({str(other.serial) for own, other in either_way if own.serial_key == key})


def _kind(comparison: Comparison) -> str:
    if comparison.same_module is False:
        return "not the same module"
    if comparison.count("new", "worse"):
        return "with new damage"
    is_sure = comparison.same_module and not comparison.count("unknown")
    return "without new damage" if is_sure else "not fully compared"


def _describe(pair: Pair, comparison: Comparison) -> str:
    words = textwrap.fill(comparison.in_words(len(comparison.cells)), LINE_WIDTH)
    return printable(f"{pair.before.name} -> {pair.after.name}") + textwrap.indent(
        f"\n{words}", "  "
    )


def _closing_words(
    missing: list[Filed], added: list[Filed], doubles: list[tuple[Filed, Filed]]
) -> list[str]:
    lines = [f"One module is filed under two serials: {a.name} and {b.name}." for a, b in doubles]
    for words, side in (("Not found in AFTER", missing), ("Not found in BEFORE", added)):
        lines += [
            f"{words}: {each.name}" + ", of which no picture was kept" * (not each.has_picture)
            for each in side[:MAX_NAMED]
        ]
        if len(side) > MAX_NAMED:
            lines.append(f"{words}: {len(side) - MAX_NAMED} more, which --out lists.")
    return lines


class _OutFolder:
    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(f"The folder {path} cannot be written: {error.strerror}.") from None
        self._path = path
        self._pairs: list[dict[str, Any]] = []
        self.all_written = True

    def add(self, number: int, line: dict[str, Any], comparison: Comparison) -> None:
        name = None
        if pictures := draw_comparison(comparison):
            about = line["serial"] or line["place"] or Path(line["after"]).stem
            name = (
                f"{number:04}-{re.sub(r'[^A-Za-z0-9]+', '-', about)[:60].strip('-')}-compared.png"
            )
            self._write(name, cv2.imencode(".png", side_by_side(pictures))[1].tobytes())
        changed = [cell for cell in line["cells"] if cell["change"] != "none"]
        self._pairs.append(line | {"cells": changed, "picture": name})

    def finish(self, left: dict[str, list[Filed]], doubles: list[tuple[Filed, Filed]]) -> None:
        results: dict[str, Any] = {"schema": SCHEMA, "pairs": self._pairs}
        results |= {key: [_about(each) for each in side] for key, side in left.items()}
        results["under_two_serials"] = [[_about(each) for each in two] for two in doubles]
        self._write(RESULTS, _json(results).encode())

    def _write(self, name: str, data: bytes) -> None:
        try:
            (self._path / name).write_bytes(data)
        except OSError as error:
            warn(f"{self._path / name} cannot be written: {error.strerror}.")
            self.all_written = False


def _about(filed: Filed) -> dict[str, str | None]:
    return {"serial": filed.serial, "place": str(filed.place) or None, "source": filed.source}
