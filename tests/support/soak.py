"""Feeds a real station through kills, broker restarts and an outage, and counts what arrives."""

import random
import time
from collections import defaultdict

from edge_app.store.database import Store
from tests.support.mosquitto import PATIENCE_S, Mosquitto, Subscriber, wait_until
from tests.support.station import png, station_process, write_config

AHEAD = 15
"""Files beyond the next event, so that it strikes a station that is at work."""


def write_module_config(folder, broker, **sections):
    return write_config(folder, module={"single_cell": False}, mqtt={"url": broker.url}, **sections)


def feed(folder, numbers):
    """Drawn modules of 2x2 cells, each with noise of its own."""
    for number in numbers:
        (folder / f"incoming/{number}.png").write_bytes(png(number, rows=2, cols=2))


def stored_count(folder):
    if not Store.exists(folder / "state"):
        return 0
    with Store(folder / "state") as store:
        ((tables,),) = store._query("PRAGMA user_version")
        return store._query("SELECT count(*) FROM records")[0][0] if tables else 0


def soak(folder, frames, kills, restarts, outage_s, seed=0):
    """The outage lasts for the middle fifth of the frames, and for `outage_s` at least."""
    rng = random.Random(seed)
    down, up = 2 * frames // 5, 3 * frames // 5
    outside = [*range(1, down), *range(up + 1, frames)]
    events = [(at, "kill") for at in rng.sample(range(1, frames - AHEAD), kills)]
    events += [(at, "restart") for at in rng.sample(outside, restarts)]
    events = iter(sorted([*events, (down, "down"), (up, "up"), (frames, "end")]))
    written, event, kills_at_work = 0, None, 0
    with Mosquitto(folder) as broker, Subscriber(broker, "elscan/+/result") as got:
        config = write_module_config(folder, broker)
        while event != "end":
            with station_process(config) as process:
                for at, event in events:
                    wanted = min(at + AHEAD, frames)
                    feed(folder, range(written, wanted))
                    written = wanted
                    goal = max(at, min(stored_count(folder) + (event == "kill"), written))
                    wait_until(lambda n=goal: stored_count(folder) >= n, "records", 10 * PATIENCE_S)
                    assert process.poll() is None, (folder / "station.log").read_text()
                    if event == "kill":
                        time.sleep(rng.uniform(0, 0.02))
                        break
                    if event == "restart":
                        broker.restart()
                    elif event == "down":
                        broker.stop()
                        down_at = time.monotonic()
                    elif event == "up":
                        time.sleep(max(0, down_at + outage_s - time.monotonic()))
                        outage_s = time.monotonic() - down_at
                        broker.start()
                else:
                    wait_until(lambda: len({item["source"] for item in got.json()}) == frames)
                    with Store(folder / "state") as store:
                        wait_until(lambda s=store: s.outbox_counts() == (0, 0), "an empty outbox")
            kills_at_work += event == "kill" and stored_count(folder) < written
        messages = got.json()
    ids = defaultdict(set)
    for message in messages:
        ids[message["source"]].add(message["id"])
    return {
        "frames": frames,
        "arrived": len(ids),
        "stored": stored_count(folder),
        "under_two_ids": sum(len(found) > 1 for found in ids.values()),
        "not_judged": sum(message["status"] != "ok" for message in messages),
        "repeated_messages": len(messages) - len(ids),
        "kills_with_files_waiting": kills_at_work,
        "outage_s": round(outage_s),
    }
