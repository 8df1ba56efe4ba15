"""Feeds a real station through kills, broker outages, full disks and an operator's input."""

import contextlib
import http.client
import random
import resource
import sqlite3
import threading
import time
import uuid
from collections import defaultdict

from edge_app.results.store.database import Store
from edge_app.results.store.entry import decision_id
from edge_app.results.store.sqlite_file import DATABASE, StoreError
from tests.support.mosquitto import PATIENCE_S, Mosquitto, Subscriber, free_port, wait_until
from tests.support.station import ask, png, station_process, write_config

DAMAGE_EVERY_KILLS = 20
AHEAD = 15
"""Files beyond the next event, so that it strikes a station that is at work."""
PICTURE = {"Content_Type": "application/octet-stream"}


def write_module_config(folder, broker, **sections):
    return write_config(folder, module={"single_cell": False}, mqtt={"url": broker.url}, **sections)


def feed(folder, numbers):
    """Drawn modules of 2x2 cells, each with noise of its own."""
    for number in numbers:
        (whole := folder / "next.png").write_bytes(png(number, rows=2, cols=2))
        whole.rename(folder / f"incoming/{number}.png")


def stored_count(folder):
    if not Store.exists(folder / "state"):
        return 0
    with contextlib.suppress(StoreError), Store(folder / "state") as store:
        return store.count_inspected()
    return 0  # Its tables are just being made.


class Operator(threading.Thread):
    """Overrules cells and drops in pictures all the while, and repeats what got no answer."""

    def __init__(self, url, seed):
        super().__init__(daemon=True)
        self.url, self.rng, self.done = url, random.Random(seed), threading.Event()
        self.overrulings, self.pictures, self.repeats = {}, set(), 0

    def ask(self, path, body=None, **headers):
        """The answer; None if the station is dead or refuses."""
        with contextlib.suppress(OSError, ValueError, http.client.HTTPException):
            status, answer = ask(self.url, path, body, **headers)
            return answer if status < 300 else None

    def run(self):
        while not self.done.wait(self.rng.uniform(0, 0.4)):
            recent = (self.ask("/state.json") or {}).get("recent", [])
            if judged := [record for record in recent if record["status"] == "ok"]:
                self._overrule(self.rng.choice(judged)["id"])
            if judged and 5 * len(self.pictures) < len(self.overrulings):
                path = f"/pictures?name=dropped-{uuid.uuid4()}.png"
                if answer := self.ask(path, png(rows=2, cols=2), **PICTURE):
                    self.pictures.add(answer["id"])

    def _overrule(self, record_id):
        wish = {"id": str(uuid.uuid4()), "by": "Ann", "row": 1, "col": 1, "verdict": "defective"}
        wish["note"] = f"number {len(self.overrulings)}"
        deadline = time.monotonic() + 10 * PATIENCE_S
        self.overrulings[wish["id"]] = record_id
        while (
            not self.ask(f"/records/{record_id}/overrulings", wish) and time.monotonic() < deadline
        ):
            self.repeats += 1
            time.sleep(0.2)


class _Run:
    def __init__(self, folder, broker, frames, outage_s, seed):
        self.folder, self.broker, self.frames, self.outage_s = folder, broker, frames, outage_s
        self.rng, self.written, self.kills_at_work = random.Random(seed), 0, 0
        page = {"enabled": True, "port": free_port()}
        self.config = write_module_config(folder, broker, page=page, model={"backend": "forest"})
        self.operator = Operator(f"http://127.0.0.1:{page['port']}/", seed)

    def files_done(self):
        return stored_count(self.folder) - len(self.operator.pictures)

    def state(self):
        return (self.operator.ask("/state.json") or {}).get("health", {}).get("state")

    def feed_until(self, count):
        """The first file of each batch has its serial scanned, with older files still waiting."""
        numbers = range(self.written, min(count, self.frames))
        if numbers:
            self.operator.ask("/serial", {"serial": f"SN-{numbers[0]}.png"})
            feed(self.folder, numbers[:1])
            time.sleep(0.02)
            feed(self.folder, numbers[1:])
            self.written = numbers[-1] + 1

    def until_killed(self, process, events):
        """Returns False when the events have run out."""
        wait_until(self.state, "the page")
        for at, event in events:
            self.feed_until(at + AHEAD)
            wait_until(lambda n=at: self.files_done() >= n, "records", 10 * PATIENCE_S)
            assert process.poll() is None, (self.folder / "station.log").read_text()
            if event == "kill":
                time.sleep(self.rng.uniform(0, 0.1))
                self.kills_at_work += self.files_done() < self.written
                return True
            getattr(self, event)(process)
        return False

    def restart(self, _process):
        self.broker.restart()

    def down(self, _process):
        self.broker.stop()
        self.down_at = time.monotonic()

    def up(self, _process):
        time.sleep(max(0, self.down_at + self.outage_s - time.monotonic()))
        self.outage_s = time.monotonic() - self.down_at
        self.broker.start()

    def refuse(self, _process):
        """For a few frames, the broker's access rules deny every result."""
        self.broker.acl = "topic read #\ntopic write elscan/+/health\ntopic write elscan/+/status"
        self.broker.restart()
        self.feed_until(self.written + 2)
        wait_until(lambda: self.has_set_aside(), "a refusal")
        self.broker.acl = None
        self.broker.restart()

    def has_set_aside(self):
        health = (self.operator.ask("/state.json") or {}).get("health")
        return health and health["queue"]["set_aside"]

    def damage_a_page(self):
        """One of an index, so that no record need be lost. The station is dead meanwhile."""
        path = self.folder / "state" / DATABASE
        with contextlib.closing(sqlite3.connect(path)) as db:
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            indexes = db.execute("SELECT rootpage FROM sqlite_master WHERE type = 'index'")
            (page,), ((size,),) = (
                self.rng.choice(indexes.fetchall()),
                db.execute("PRAGMA page_size"),
            )
        with path.open("r+b") as file:
            file.seek((page - 1) * size)
            file.write(self.rng.randbytes(size))

    def fill_disk(self, process):
        """No file of the station can grow, which to SQLite is a full disk."""
        unlimited = resource.RLIM_INFINITY
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, unlimited))
        self.feed_until(self.written + 2)
        wait_until(lambda: self.state() == "disk_full", "a full disk")
        time.sleep(0.5)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))

    def finish(self, got):
        self.feed_until(self.frames)
        wait_until(lambda: self.operator.pictures, "the operator's first picture")
        self.operator.done.set()
        self.operator.join()
        with Store(self.folder / "state", "edit") as store:
            for name in (f"{number}.png" for number in range(self.frames)):
                wait_until(lambda n=name: getattr(store.bookmark(n), "finished", False), name)
            wait_until(
                lambda: not store.resend() and store.outbox_counts() == (0, 0),
                "an empty outbox",
                10 * PATIENCE_S,
            )
        # The broker keeps a subscriber's order, so this comes after all else.
        got.publish("elscan/soak/end", "")
        wait_until(lambda: got.payloads("/end"), "the last message")


def soak(folder, frames, kills, restarts, full_disks, outage_s, seed=0):
    """The outage lasts for the middle fifth of the frames, and for `outage_s` at least."""
    rng = random.Random(seed)
    down, up = 2 * frames // 5, 3 * frames // 5
    events = [(at, "kill") for at in rng.sample(range(1, frames - AHEAD), kills)]
    events += [(at, "fill_disk") for at in rng.sample(range(1, frames - 2 * AHEAD), full_disks)]
    events += [
        (at, "restart") for at in rng.sample([*range(1, down), *range(up + 1, frames)], restarts)
    ]
    events = iter(sorted([*events, (down // 2, "refuse"), (down, "down"), (up, "up")]))
    with Mosquitto(folder) as broker, Subscriber(broker) as got:
        run, goes_on = _Run(folder, broker, frames, outage_s, seed), True
        run.operator.start()
        kills_done = 0
        while goes_on:
            with station_process(run.config) as process:
                if not (goes_on := run.until_killed(process, events)):
                    run.finish(got)
            kills_done += goes_on
            if goes_on and kills_done % DAMAGE_EVERY_KILLS == kills % DAMAGE_EVERY_KILLS:
                run.damage_a_page()
    counts = {"frames": frames, "kills": kills, "kills_with_files_waiting": run.kills_at_work}
    counts |= {"full_disks": full_disks, "restarts": restarts, "outage_s": round(run.outage_s)}
    return counts | _tally(run, got.json(), got.json("/overruling"))


def _tally(run, results, overrulings):
    with Store(run.folder / "state") as store:
        stored = {entry.id for entry in store.entries()}
        stored_rulings = [(said["id"], said["record_id"]) for said, _ in store.overrulings()]
    ids, ruling_ids = defaultdict(set), defaultdict(set)
    for result in results:
        ids[result["source"]].add(result["id"])
    for said in overrulings:
        ruling_ids[said["note"]].add(decision_id(said))  # Alike pictures share their rulings.
    arrived = {result["id"] for result in results}
    files = sum(f"{number}.png" in ids for number in range(run.frames))
    serials = {result["source"]: result["serial"] for result in results if result["serial"]}
    made = run.operator.overrulings.items()
    published = {(said["id"], said["record_id"]) for said in overrulings}
    return {
        "arrived": files,
        "overrulings": len(made),
        "overrulings_repeated": run.operator.repeats,
        "pictures_dropped_in": len(run.operator.pictures),
        "serials_attached": len(serials),
        "repeated_messages": len(results) - len(arrived) + len(overrulings) - len(published),
        "faults": {
            "records_lost": run.frames - files + len(run.operator.pictures - arrived),
            "records_not_both_stored_and_sent": len(stored ^ arrived),
            "overrulings_lost": len(made - (published & set(stored_rulings))),
            "under_two_ids": sum(len(one) > 1 for one in (*ids.values(), *ruling_ids.values())),
            "wrong_serials": sum(serial != f"SN-{source}" for source, serial in serials.items()),
            "not_judged": sum(result["status"] != "ok" for result in results),
        },
    }
