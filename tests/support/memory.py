"""How much memory some work takes."""

import tracemalloc


def least_peak_bytes(work):
    """Of three runs, since other threads and the interpreter's own tables are traced too."""
    peaks = []
    for _ in range(3):
        tracemalloc.start()
        work()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return min(peaks)
