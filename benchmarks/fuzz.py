"""Feeds our readers with damaged files: `python -m benchmarks.fuzz [--seconds 600] [NAME...]`.

It fails on a traceback, on a file that takes too long, and on memory past the cap.
"""

from __future__ import annotations

import argparse
import faulthandler
import logging
import resource
import shutil
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.support.fuzz import readers, trials

HANG_S, MOST_MB = 20, 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(readers()))
    parser.add_argument("--seconds", type=float, default=600, help="for each reader")
    arguments = parser.parse_args()
    logging.disable(logging.CRITICAL)
    folder = Path(tempfile.mkdtemp())
    print(f"A file that fails stays in {folder}.")
    for name in arguments.names:
        counts: Counter[str] = Counter()
        ends_at = time.monotonic() + arguments.seconds
        for result in trials(name, folder, seed=1):
            faulthandler.dump_traceback_later(HANG_S, exit=True)
            counts[result] += 1
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            assert peak_mb < MOST_MB, f"{name} took {peak_mb:.0f} MB"
            if time.monotonic() > ends_at:
                break
        print(f"{name}: {dict(counts)}; the peak so far is {peak_mb:.0f} MB", flush=True)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
