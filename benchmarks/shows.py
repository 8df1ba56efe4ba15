"""Spoils the labelled real modules in every way, and checks what elscan then says of them.

python -m benchmarks.shows DATA [--model DIR] [--parts train val] [--every 3]

It counts failing modules that pass and sound ones that fail. It also fits the limits of
edge_app/pipeline/imaging/shows.py: the most of each flaw at which cracks are still found and false
alarms stay rare. Fit on train and val; check on test.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from benchmarks.spoilings import CRACKED, labelled_shots, options, spoilt
from benchmarks.whole_modules import open_inspector
from edge_app.frame import Frame
from edge_app.pipeline.imaging.flaws import measure_flaws
from edge_app.pipeline.imaging.shows import MOST_FLAWS

FLAW_OF = {"defocus": "blur", "shake": "blur", "distance": "pixels"}
FAILING_SHARE, SOUND_SHARE = 0.1, 0.05
"""Of a module's cells that are labelled cracked: over the first it fails; up to the second not."""
WANTED = {"cracks": (("crack",), 0.8, 0.02), "wide_cracks": (("spanning",), 0.8, 0.04)}
"""For each level: the labels that count, the least recall, and the most false alarms."""
WINDOW = 1.35
"""A limit is judged on the pictures whose flaw is at most this many times under it."""


@dataclass(frozen=True)
class SpoiltReading:
    flaw: str
    amount: float
    seen: np.ndarray
    flagged: np.ndarray


def fitted_limit(
    trials: list[SpoiltReading], labels: tuple[str, ...], recall: float, alarms: float
) -> float:
    limit = 0.0
    for amount in sorted(trial.amount for trial in trials)[2:]:
        near = [trial for trial in trials if amount / WINDOW <= trial.amount <= amount]
        seen, flagged = (
            np.concatenate([getattr(t, key) for t in near]) for key in ("seen", "flagged")
        )
        cracked = np.isin(seen, labels)
        if cracked.sum() >= 10:
            if flagged[cracked].mean() < recall or flagged[seen == "sound"].mean() > alarms:
                break
            limit = amount
    return limit


def main() -> None:
    given = options(__doc__, ["train", "val"])
    trials, outcomes = [], Counter()
    with open_inspector(given.model) as inspector:
        for shot in labelled_shots(given.data, given.parts, given.every):
            share = np.isin(shot.seen, CRACKED).mean()
            unsure = np.isin(shot.seen, ("unsure", "star")).mean()
            truth = "failing" if share > FAILING_SHARE else "between"
            truth = "sound" if share + unsure <= SOUND_SHARE else truth
            for kind, strength, seen in spoilt(shot):
                found = inspector.inspect(Frame(seen.pixels, 255), [seen.grid])
                outcomes[truth, found.record.outcome] += 1
                if (truth, found.record.outcome) in (("failing", "pass"), ("sound", "fail")):
                    print(
                        f"Wrong: {shot.name}, {kind} {strength}: {found.record.modules[0].reasons}"
                    )
                if found.record.modules and kind != "none":
                    flaw, cells = FLAW_OF.get(kind, kind), found.record.modules[0].cells
                    flagged = np.array([cell.defective or cell.review for cell in cells])
                    amount = measure_flaws(found.frame, seen.grid)[flaw]
                    trials.append(SpoiltReading(flaw, amount, shot.seen, flagged))
    for (truth, outcome), count in sorted(outcomes.items()):
        print(f"{truth} modules, {outcome}: {count}")
    for shows, wanted in WANTED.items():
        limits = {
            flaw: round(fitted_limit([t for t in trials if t.flaw == flaw], *wanted), 2)
            for flaw in MOST_FLAWS[shows]
        }
        print(f"{shows}\n  fitted:      {limits}\n  in the code: {MOST_FLAWS[shows]}")


if __name__ == "__main__":
    main()
