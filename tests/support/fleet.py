"""A small fleet on one machine: an operator's file, and a folder with a copy for each device."""

import json
import threading
from contextlib import contextmanager
from unittest import mock

import yaml
from typer.testing import CliRunner

from edge_app.cli.fleet import app
from edge_app.config.load import load_config
from edge_app.station.remote import supervise
from tests.support.mosquitto import PATIENCE_S, wait_until
from tests.support.station import png


class Fleet:
    def __init__(self, folder, broker, count=1, **sections):
        self.folder, self.devices = folder, [f"line-{n}" for n in range(1, count + 1)]
        self.file = folder / "fleet.yaml"
        self._frames = 0
        self.silence_s = PATIENCE_S
        """After this long, a push takes a device that has not answered for one that will not."""
        self.defaults = {
            "source": {"type": "folder", "path": "incoming", "settle_s": 0.05},
            "module": {"single_cell": True},
            "model": {"backend": "forest", "threads": 1},
            "mqtt": {"url": broker.url},
            "page": {"enabled": False},
            "remote": {"enabled": True, "trial_s": 0},
        }
        self.defaults = self._with(sections)
        for device in self.devices:
            (folder / device / "incoming").mkdir(parents=True)
            self._write(self.own_file(device), self.defaults, [device])
        self.edit()

    def own_file(self, device="line-1"):
        return self.folder / device / "elscan.yaml"

    def edit(self, **sections):
        """Make the operator's file the devices' own, but for these keys."""
        self._write(self.file, self._with(sections), self.devices)

    def run(self, command, *options):
        """`elscan fleet COMMAND`: its exit status and its report of each device."""
        arguments = [command, str(self.file), "--json", *map(str, options)]
        with mock.patch("edge_app.station.fleet.board.SILENCE_S", self.silence_s):
            result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        return result.exit_code, [json.loads(line) for line in result.stdout.splitlines()]

    def push(self, **sections):
        self.edit(**sections)
        return self.run("push", "--wait", PATIENCE_S)

    def wait_for(self, **expected):
        """The reports, once every device's has these values."""

        def reached():
            reports = self.run("status")[1]
            return all(expected.items() <= report.items() for report in reports) and reports

        return wait_until(reached, f"all devices to report {expected}")

    def inspect_one_frame_each(self, subscriber):
        """The records that the devices make of a new frame just now."""
        self._frames += 1
        name = f"frame-{self._frames}.png"
        for device in self.devices:
            (self.folder / device / "incoming" / name).write_bytes(png(rows=2, cols=3))

        def arrived():
            records = {r["device"]: r for r in subscriber.json() if r["source"].endswith(name)}
            return len(records) == len(self.devices) and list(records.values())

        return wait_until(arrived, "a record from every device")

    @contextmanager
    def running(self, device="line-1"):
        """A device on a thread of this process."""
        path, stop = self.own_file(device), threading.Event()
        thread = threading.Thread(target=supervise, args=(load_config(path), path.parent, stop))
        thread.start()
        try:
            yield
            assert thread.is_alive()
        finally:
            stop.set()
            thread.join(PATIENCE_S)

    def _with(self, sections):
        merged = {name: self.defaults.get(name, {}) | keys for name, keys in sections.items()}
        return self.defaults | merged

    @staticmethod
    def _write(path, defaults, devices):
        content = {"defaults": defaults, "devices": dict.fromkeys(devices)}
        path.write_text(yaml.safe_dump(content, sort_keys=False))
