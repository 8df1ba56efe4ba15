"""A bundle's card, written from its manifest."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from edge_app.pipeline.inference.manifest import Manifest

CARD_NAME = "CARD.md"
HEADLINE_SCORES = ("cells", "accuracy", "recall", "f1", "auc", "mean_iou")


def model_card(manifest: Manifest) -> str:
    lines = [f"# {manifest.name}", "", "Judges solar cells in electroluminescence pictures.", ""]
    lines += ["## Training data and licence", ""]
    for data in manifest.training_data:
        lines.append(f"- **{data.name}**: {data.licence}. {data.credit}".rstrip())
    if any("non-commercial" in data.licence for data in manifest.training_data):
        lines += ["", "**This model is not for commercial use.** Use `--model open`."]
    if manifest.starting_weights:
        lines += ["", f"Training started from {manifest.starting_weights}."]
    lines += ["", "## Networks", "", "| role | form | input | encoding |", "|---|---|---|---|"]
    for role, spec in manifest.networks.items():
        form = spec.architecture.get("backbone") or spec.architecture.get("form")
        lines.append(f"| {role} | {form}, int8 | {spec.size_px} px | {spec.encoding} |")
    if kinds := manifest.scores.get("kinds"):
        lines += _kinds_table(kinds, manifest.detector.reported_kinds if manifest.detector else ())
    rows = list(_score_rows(manifest.scores, ()))
    if rows:
        lines += ["", "## Scores", "", "From the exported files, run by the device's code.", ""]
        lines += [_row(["on", *HEADLINE_SCORES]), _row(["---"] * (1 + len(HEADLINE_SCORES))), *rows]
    lines += [
        "",
        "## Limits",
        "",
        "Cell designs and cameras unlike the training data can score worse. Check the model on",
        "cells of your own, and look at those that it marks for review.",
    ]
    return "\n".join(lines)


def _kinds_table(counts: dict[str, dict[str, int]], reported: tuple[str, ...]) -> list[str]:
    lines = [
        "",
        "## Kinds",
        "",
        "Validation cells in which each was drawn. Damage of a kind that is",
    ]
    lines += ["not reported is called `unusual`.", ""]
    lines += [_row(["kind", "rightly", "wrongly", "reported"]), _row(["---"] * 4)]
    for kind, own in counts.items():
        is_reported = "yes" if kind in reported else "no"
        lines.append(_row([kind, str(own["right"]), str(own["wrong"]), is_reported]))
    return lines


def _score_rows(scores: dict[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    if isinstance(scores.get("cells"), int):
        values = (scores.get(name) for name in HEADLINE_SCORES)
        texts = [
            "" if v is None else f"{v:.3f}" if isinstance(v, float) else str(v) for v in values
        ]
        yield _row([", ".join(path), *texts])
        return
    for name, inner in scores.items():
        if isinstance(inner, dict):
            yield from _score_rows(inner, (*path, name))


def _row(texts: list[str]) -> str:
    return "| " + " | ".join(text.replace("|", "\\|") for text in texts) + " |"
