"""`elscan bench`."""


def bench() -> None:
    """Measure this device."""
