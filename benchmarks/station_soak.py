"""A real station against a real Mosquitto: `python -m benchmarks.station_soak RUN`.

Frames are drawn modules of 2x2 cells. Linux only; `disk` mounts a tmpfs, so needs root.
"""

from __future__ import annotations

import argparse
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from tests.support.mosquitto import Mosquitto, Subscriber, wait_until
from tests.support.soak import feed, soak, stored_count, write_module_config
from tests.support.station import station_process

ALLOWED_GROWTH_MB = 5
BATCH = 500
PATIENCE_S = 1800


def crashes(folder: Path, frames: int = 10_000) -> dict[str, Any]:
    """Judged by the forest, which is quick: the store and the outbox are what is on trial."""
    events = {"kills": frames // 50, "restarts": frames // 500, "full_disks": frames // 500}
    result = soak(folder, frames, **events, outage_s=180 * frames / 10_000)
    return result | {"met": not any(result["faults"].values())}


def memory(folder: Path, frames: int = 5000, *, delete_after: bool = False) -> dict[str, Any]:
    """Every frame's pictures are kept under a small quota, so pruning runs too."""
    samples = {}
    with Mosquitto(folder) as broker, Subscriber(broker, "elscan/+/result") as got:
        storage = {"keep_pictures": "all", "pictures_mb": 5, "records_mb": 1}
        page = {"enabled": True, "port": 0}
        source = {"delete_after": delete_after}
        config = write_module_config(folder, broker, source=source, storage=storage, page=page)
        with station_process(config) as process:
            for done in range(BATCH, frames + 1, BATCH):
                feed(folder, range(done - BATCH, done))
                wait_until(lambda n=done: len(got.messages) >= n, "records", PATIENCE_S)
                status = Path(f"/proc/{process.pid}/status").read_text()
                samples[done] = {
                    "rss_mb": round(int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1024, 1),
                    "open_files": len(list(Path(f"/proc/{process.pid}/fd").iterdir())),
                }
    growth_mb = round(samples[frames]["rss_mb"] - samples[BATCH]["rss_mb"], 1)
    return {"after_frames": samples, "growth_mb": growth_mb, "met": growth_mb < ALLOWED_GROWTH_MB}


def disk(folder: Path, frames: int = 100) -> dict[str, Any]:
    """Another program takes the disk's last byte in mid-run, and later gives it back."""
    (state := folder / "state").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=20m", "tmpfs", state], check=True)
    try:
        with Mosquitto(folder) as broker, Subscriber(broker) as got:
            # No reserve, so that the writes themselves fail.
            config = write_module_config(folder, broker, storage={"min_free_mb": 0})
            with station_process(config):
                feed(folder, range(frames // 2))
                got.wait_for(5)
                subprocess.run(["dd", "if=/dev/zero", f"of={state}/filler"], capture_output=True)
                feed(folder, range(frames // 2, frames))
                wait_until(lambda: got.json("health")[-1]["state"] == "disk_full")
                time.sleep(5)
                result = {"stored_while_full": stored_count(folder)}
                result["health"] = got.json("health")[-1]["problems"]
                (state / "filler").unlink()
                wait_until(lambda: len({record["source"] for record in got.json()}) == frames)
                result["ids"] = len({record["id"] for record in got.json()})
    finally:
        subprocess.run(["umount", state], check=True)
    return result | {"frames": frames, "met": result["ids"] == frames}


def main() -> None:
    runs: dict[str, Callable[..., dict[str, Any]]] = {
        "crashes": crashes,
        "memory": memory,
        "memory-deleting": partial(memory, delete_after=True),
        "disk": disk,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=runs)
    parser.add_argument("--frames", type=int, help="For a shorter run.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result = runs[options.run](Path(folder), *filter(None, [options.frames]))
    print(json.dumps(result))
    raise SystemExit(not result["met"])


if __name__ == "__main__":
    main()
