"""What each release wrote, and ways to set it beside what elscan gives today."""

import json
import shutil
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

from tests.support.mosquitto import free_port, wait_until
from tests.support.station import ask, station_process, write_config

RELEASE_0_1, RELEASE_0_2 = RELEASES = [
    Path(__file__).parent / f"release-{version}" for version in ("0.1", "0.2")
]


def copy_of(release, tmp_path):
    """Opening a store may migrate it, so tests work on a copy."""
    return shutil.copytree(release, tmp_path / "old")


def names_of(release):
    listed = json.loads((release / "interface.json").read_text())
    return {kind: set(names) for kind, names in listed.items()}


def json_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def holds(new, old):
    """Whether everything in `old` is in `new` too."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def stored(release, table, unsent=False):
    """The `records` or `overrulings` of a release's own store, oldest first."""
    only = "WHERE seq IN (SELECT seq FROM outbox)" * unsent
    return [
        json.loads(text)
        for (text,) in rows(release, f"SELECT json FROM {table} {only} ORDER BY seq")
    ]


def rows(release, query):
    uri = f"{(release / 'store/records.sqlite').as_uri()}?immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as db:
        return db.execute(query).fetchall()


@contextmanager
def station_at(folder, page=None, **sections):
    """`elscan run` on whole modules, as a program meets it. Gives the address of its routes."""
    page = {"enabled": True, "port": free_port()} | (page or {})
    url = f"http://127.0.0.1:{page['port']}"
    config = write_config(folder, page=page, module={"single_cell": False}, **sections)
    with station_process(config) as process:

        def answers():
            assert process.poll() is None, (folder / "station.log").read_text()
            try:
                return ask(url, "/healthz")[0] == 200
            except ConnectionError:
                return False

        wait_until(answers, "the station's routes")
        yield url
