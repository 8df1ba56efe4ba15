"""What the page, the PDF and the terminal say alike."""

from __future__ import annotations

from datetime import datetime
from itertools import pairwise

from edge_app.pipeline.grading.caveats import NOT_CHECKED_FOR_CRACKS
from edge_app.results.explain import counted
from edge_app.results.totals import Loss, Totals

OUTCOMES = {"pass": "Passed", "fail": "Failed", "review": "Review", "retake": "Retake"}
COUNTED_AS = {"pass": "passed", "fail": "failed", "review": "to review", "retake": "to retake"}
RETAKES = {
    "rejected": "Picture unfit",
    "no_module": "No module found",
    "error": "Unreadable file",
    "incomplete": "Seen in part",
    "obscured": "Not seen clearly",
}
UNSEEN = {
    "never_seen": "Never seen: without current, or not flown over.",
    "lit": "Has current, but was never in full view: fly it again.",
    "not_matched": "Not matched: may be among the modules without a label.",
}
FLOWN_OVER: dict[bool | None, str] = {
    True: "Flown over, and gave no light: check its string's current.",
    False: "Not flown over: fly it.",
}
# From which loss in per cent each colour is used; set by judgement. They darken for grey printers.
LOSS_COLOURS = ((0, "#cfe8d5"), (2, "#f6d976"), (5, "#f09a3e"), (10, "#d2402f"), (20, "#7d1024"))
UNKNOWN_COLOUR, RETAKE_COLOUR, UNSEEN_COLOUR = "#b6bec9", "#6fa8dc", "#1b2533"


def loss_colour(pct: float) -> str:
    return next(colour for least, colour in reversed(LOSS_COLOURS) if pct >= least or not least)


def loss_legend() -> list[tuple[str, str]]:
    """(words, colour)."""
    ends = [least for least, _ in LOSS_COLOURS[1:]]
    names = [f"Under {ends[0]} % lost"]
    names += [f"{low} to {high} %" for low, high in pairwise(ends)]
    names += [f"{ends[-1]} % or more"]
    return [
        *zip(names, (colour for _, colour in LOSS_COLOURS), strict=True),
        ("Loss not known", UNKNOWN_COLOUR),
        ("Retake", RETAKE_COLOUR),
    ]


def power(watts: float) -> str:
    if round(watts) < 1000:
        return f"{watts:.0f}\N{NO-BREAK SPACE}W"
    return f"{watts / 1000:,.{2 if watts < 10_000 else 1}f}\N{NO-BREAK SPACE}kW"


def lost(loss: Loss) -> str:
    """The headline figure."""
    if loss.rated_modules:
        return power(loss.watts)
    return f"{loss.mean_pct:.1f} %" if loss.modules else "–"


def loss_sentences(totals: Totals) -> list[str]:
    loss, failed = totals.loss, totals.loss_of_failed
    if not loss.modules:
        return ["The pictures do not tell how much power is lost."] * bool(totals.graded)
    if loss.rated_modules:
        sentences = [
            f"About {power(loss.watts)} of {power(loss.rated_w)} is lost to damage "
            f"({power(loss.low_w)} to {power(loss.high_w)}), "
            f"{power(failed.watts)} of it in failed modules."
        ]
    else:
        sentences = [
            f"The modules have lost {loss.mean_pct:.1f} % on average. Watts need their rated "
            "power, which was not given."
        ]
    if unknown := totals.graded - (loss.rated_modules or loss.modules):
        sentences.append(f"That leaves out {modules(unknown)} whose loss is not known.")
    if totals.without_current and loss.rated_modules:
        dark_w = totals.without_current * loss.rated_w / loss.rated_modules
        sentences.append(
            f"{modules(totals.without_current)} gave no light when flown over; without current by "
            f"day, that costs another {power(dark_w)}."
        )
    return sentences


def modules(count: int) -> str:
    return counted(count, "module")


def frames(totals: Totals) -> str:
    counts = totals.frames
    return (
        f"{counts['ok']} judged, {counts['rejected']} rejected, "
        f"{counts['no_module']} with no module, {counts['error']} unreadable"
    )


def outcome_counts(totals: Totals) -> str:
    return ", ".join(f"{totals.counts[key]} {name}" for key, name in COUNTED_AS.items())


def not_checked(count: int) -> str:
    verb = "was" if count == 1 else "were"
    return f"{modules(count)} {verb} {NOT_CHECKED_FOR_CRACKS}: the pictures show only dark areas."


def unseen_words(what: str, was_flown_over: bool | None) -> str:
    return FLOWN_OVER.get(was_flown_over, UNSEEN[what]) if what == "never_seen" else UNSEEN[what]


def local_time(stamp: str) -> str:
    """Such as `2026-06-01 08:15 CEST (UTC+02:00)`."""
    try:
        moment = datetime.fromisoformat(stamp.replace("Z", "+00:00")).astimezone()
    except (ValueError, OverflowError):
        return stamp
    name, offset = f"{moment:%Z}", f"UTC{moment.isoformat()[-6:]}"
    zone = "UTC" if name == "UTC" else f"{name} ({offset})" if name.isalpha() else offset
    return f"{moment:%Y-%m-%d %H:%M} {zone}"


def camera_time(stamp: str) -> str:
    """Not turned into local time, since a camera's clock may be local already."""
    return stamp[:16].replace("T", " ")


def period(totals: Totals) -> str:
    return " to ".join(dict.fromkeys(map(camera_time, (totals.first_at, totals.last_at))))
