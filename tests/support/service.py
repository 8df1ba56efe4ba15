"""Starts an installed station as its unit would, without systemd and with stand-in hardware."""

import contextlib
import os
import subprocess
from pathlib import Path

from tests.support.site import ROOT

# The prefix is read-only but for the unit's two folders. There is no network but loopback.
CONFINED = """
set -e
ip link set lo up
for folder in "$STATE_DIRECTORY" "$CACHE_DIRECTORY"; do mount --bind "$folder" "$folder"; done
mount --rbind "$0" "$0"
mount -o remount,bind,ro "$0"
cd "$STATE_DIRECTORY"
exec setpriv --bounding-set=-all --inh-caps=-all --no-new-privs "$@"
"""
# GenICam's simulator has none of a line camera's features.
HARDWARE = f"""
import sys
import edge_app.sources.capture.genicam, pytest
sys.path.append({str(ROOT)!r})
from tests.support import gpu, libcamera
patch = pytest.MonkeyPatch()
patch.setenv("GPIOZERO_PIN_FACTORY", "mock")
patch.setattr(edge_app.sources.capture.genicam, "configure", lambda *_: None)
gpu.pretend_gpu(patch)
libcamera.install(patch).plug_in()
"""


@contextlib.contextmanager
def service(site, notify_socket):
    """Yields the path of its log."""
    unit = (site.prefix / "etc/systemd/system/elscan.service").read_text().splitlines()

    def values(key):
        return [line.partition("=")[2] for line in unit if line.startswith(f"{key}=")]

    state, cache = (
        site.prefix / root / values(key)[0]
        for root, key in (("var/lib", "StateDirectory"), ("var/cache", "CacheDirectory"))
    )
    assert values("WorkingDirectory") == [str(state)] and values("ProtectSystem") == ["strict"]
    for folder in (cache, hardware := site.folder / "hardware"):
        folder.mkdir(parents=True, exist_ok=True)
    (hardware / "sitecustomize.py").write_text(HARDWARE)
    (address := site.folder / "notify").unlink(missing_ok=True)
    notify_socket.bind(str(address))
    environment = {
        "PATH": f"{os.defpath}:/usr/sbin",
        "PYTHONPATH": f"{hardware}:{site.environment['PYTHONPATH']}",
        "HOME": str(state),
        "STATE_DIRECTORY": str(state),
        "CACHE_DIRECTORY": str(cache),
        "NOTIFY_SOCKET": str(address),
    }
    for path in (Path(name.lstrip("-")) for name in values("EnvironmentFile")):
        if path.exists():
            environment.update(line.split("=", 1) for line in path.read_text().splitlines())
    command = [
        "unshare",
        "-rmn",
        "sh",
        "-c",
        CONFINED,
        site.prefix,
        *values("ExecStart")[0].split(),
    ]
    log = site.folder / "service.log"
    with log.open("w") as errors, subprocess.Popen(command, env=environment, stderr=errors) as run:
        try:
            yield log
        finally:
            run.kill()
            print(log.read_text())
