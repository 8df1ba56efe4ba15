"""The loop behind `elscan compare`."""

from __future__ import annotations

import json
import textwrap
from collections import Counter
from pathlib import Path

from edge_app.cli.compare_inputs import SideReader
from edge_app.cli.compare_out import ComparisonFiles
from edge_app.cli.inspect_files import warn
from edge_app.cli.output import say
from edge_app.config.schema import Config
from edge_app.report.claim.claim import NEWLY_DARK, NOT_FOUND, kind_of
from edge_app.report.terminal import printable
from edge_app.results.changes.compare import Comparison, compare_views
from edge_app.results.changes.pairing import Filed, Pair, pair_up, twins, without_partner

MAX_NAMED = 50
LINE_WIDTH = 96


def compare_sides(
    before: Path, after: Path, config: Config, as_json: bool = False, out: Path | None = None
) -> bool:
    """Print each pair as it comes. Returns whether all was read and all was written."""
    with SideReader(config, out) as reader:
        title = config.survey.title or f"Changes from {before.name} to {after.name}"
        folder = ComparisonFiles(out, title, reader.scratch) if out else None
        sides = {path: reader.read(path) for path in dict.fromkeys((before, after))}
        earlier, later = sides[before].modules, sides[after].modules
        pairs = pair_up(earlier, later)
        doubles = twins(earlier, later, pairs)
        tally: Counter[str] = Counter()
        for number, pair in enumerate(pairs, start=1):
            comparison = compare_views(pair.before.view(), pair.after.view())
            line = comparison.to_dict() | {
                "paired_by": pair.by,
                "also_filed_as": _other_serials(pair, doubles),
            }
            say(_json(line) if as_json else _describe(pair, comparison))
            tally[kind_of(comparison)] += 1
            if folder:
                folder.add(number, line, comparison)

        missing = without_partner(earlier, {pair.before for pair in pairs})
        added = without_partner(later, {pair.after for pair in pairs})
        dark = [each for each in missing if each.place.label in sides[after].dark_labels]
        closing = _closing_words(missing, added, doubles)
        closing += [f"Newly dark: {each.name}" for each in dark[:MAX_NAMED]]
        for words in closing:
            warn(words) if as_json else say(printable(words))
        if not as_json:
            say(
                f"Pairs: {', '.join(f'{n} {kind}' for kind, n in sorted(tally.items())) or 'none'}."
            )
            if missing:
                say(
                    f"Without a later picture: {len(dark)} {NEWLY_DARK}, "
                    f"{len(missing) - len(dark)} {NOT_FOUND}."
                )
        if folder:
            claim = folder.claim
            claim.before, claim.after = sides[before].evidence, sides[after].evidence
            claim.notes = [
                *_closing_words([], [], doubles),
                *sides[before].left_out,
                *sides[after].left_out,
            ]
            for each in missing:
                claim.add_only_before(each.view(), each in dark)
            for each in added:
                claim.add_only_after(each.view())
            folder.finish({"only_before": missing, "only_after": added}, doubles)
    return not any(side.has_errors for side in sides.values()) and (
        folder is None or folder.all_written
    )


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _other_serials(pair: Pair, doubles: list[tuple[Filed, Filed]]) -> list[str]:
    key = pair.before.serial_key or pair.after.serial_key
    either_way = [*doubles, *((second, first) for first, second in doubles)]
    return sorted({str(other.serial) for own, other in either_way if own.serial_key == key})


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
