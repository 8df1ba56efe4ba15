"""What a picture can show of a module: cracks, wide cracks only, or just dark areas."""

from __future__ import annotations

from collections.abc import Mapping

from edge_app.record import Flaw, Shows

MOST_FLAWS: dict[Shows, dict[Flaw, float]] = {
    "cracks": {"pixels": 1.2, "blur": 1.4, "noise": 3.0, "compression": 0.4, "clipping": 10},
    "wide_cracks": {"pixels": 2.2, "blur": 1.85, "noise": 7.0, "compression": 0.85, "clipping": 25},
}
"""In the units of `measure_flaws`. `benchmarks.shows` fits them to recall and false alarms.

Where its few modules allow more, or too few cracks are left to fit, a stricter value stands.
"""
MIMICS_DAMAGE: tuple[Flaw, ...] = ("noise", "compression")
"""These can also make marks that are not there. The other flaws only hide."""
CAUSES: dict[Flaw, str] = {
    "pixels": "the cells have too few pixels",
    "blur": "it is blurred",
    "noise": "it is noisy",
    "compression": "it is compressed too much",
    "clipping": "too much of it is burnt out",
}
REMEDIES: dict[Flaw, str] = {
    "pixels": "Move closer, or use a longer lens.",
    "blur": "Focus on the glowing module, and steady the camera.",
    "noise": "Expose for longer, raise the current, or average several exposures.",
    "compression": "Save it as PNG or TIFF, or at a higher quality.",
    "clipping": "Shorten the exposure, close the aperture, or lower the gain.",
}


def what_it_shows(flaws: Mapping[Flaw, float]) -> tuple[Shows, Flaw | None]:
    """The finest damage that shows, and the flaw that most keeps finer damage from showing."""
    worst: Flaw | None = None
    for shows, most in MOST_FLAWS.items():
        past = [flaw for flaw in most if flaws[flaw] > most[flaw]]
        if not past:
            return shows, worst
        # Too few pixels blur too, and what mimics damage decides how far a verdict is trusted.
        worst = max(past, key=lambda f: (f in MIMICS_DAMAGE, f == "pixels", flaws[f] / most[f]))
    return "areas", worst
