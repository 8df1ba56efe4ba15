"""Follows a page of the manual: its code blocks are saved or run, in order and all of them."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.mosquitto import PATIENCE_S, wait_until

ROOT = Path(__file__).parents[2]


class Job:
    """A block that runs on in a terminal of its own."""

    def __init__(self, script, folder, environment, log):
        self._log = log
        with log.open("w") as output:
            self._process = subprocess.Popen(
                ["bash", "-ec", script],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def wait_for(self, pattern):
        def seen():
            has_ended = self._process.poll() is not None
            found = re.search(pattern, text := self._log.read_text())
            assert found or not has_ended, text
            return found

        return wait_until(seen, f"{pattern} in {self._log}", 3 * PATIENCE_S)

    def finish(self):
        status = self._process.wait(5 * PATIENCE_S)
        assert status == 0, self._log.read_text()
        return self._log.read_text()

    def stop(self):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait(PATIENCE_S)


class Walk:
    """Each call takes the page's next block, which must hold the words given."""

    def __init__(self, page, folder):
        self.text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        self.folder = folder
        self.blocks = re.findall(r"^```\w+\n(.*?)^```", self.text, re.M | re.S)
        self.swaps = {}
        """What differs on this machine, such as ports, by the page's text for it."""
        self.environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "COLUMNS": "200",
            "NO_PROXY": "127.0.0.1",
        }
        self._jobs = []

    def _next(self, words):
        block = self.blocks.pop(0)
        assert words in block, block
        for theirs, ours in self.swaps.items():
            block = block.replace(theirs, str(ours))
        return block

    def save(self, name):
        (self.folder / name).write_text(self._next(f"# {name}\n"), encoding="utf-8")

    def start(self, words):
        self._last = self._next(words)
        return self.start_script(self._last)

    def start_again(self):
        return self.start_script(self._last)

    def start_script(self, script):
        log = self.folder / f"terminal-{len(self._jobs)}.log"
        self._jobs.append(Job(script, self.folder, self.environment, log))
        return self._jobs[-1]

    def run(self, words):
        return self.start_script(self._next(words)).finish()

    def close(self):
        for job in self._jobs:
            job.stop()


@contextlib.contextmanager
def following(page, folder):
    with contextlib.closing(Walk(page, folder)) as walk:
        yield walk
    assert walk.blocks == [], "the test leaves these blocks of the page out"
