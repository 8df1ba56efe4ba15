"""The playbook and installer, run for real into a scratch prefix, with no network."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TOOLS = Path(sys.executable).parent
PLAYBOOK = ROOT / "deploy/ansible/playbook.yml"
FLEET = "defaults: {source: {type: folder, path: incoming}}\ndevices: {line-1: {}, line-2: {}}\n"


class Site:
    def __init__(self, folder):
        self.folder, self.prefix = folder, folder / "prefix"
        self.elscan = self.prefix / "usr/local/bin/elscan"
        # pip takes what it finds on this path as installed: every dependency, but not elscan.
        for name in ("libraries", "wheels", "files/bundles"):
            (folder / name).mkdir(parents=True)
        for library in Path(sysconfig.get_path("purelib")).iterdir():
            if "elscan" not in library.name:
                (folder / "libraries" / library.name).symlink_to(library)
        self.environment = os.environ | {
            "PYTHONPATH": str(folder / "libraries"),
            "ANSIBLE_HOME": str(folder / "ansible"),
            "ANSIBLE_REMOTE_TMP": str(folder / "ansible"),
            "ANSIBLE_PIPELINING": "true",
            "LC_ALL": "C.UTF-8",
        }
        self.must(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
        (self.wheel,) = folder.glob("*.whl")
        self.must(ROOT / "deploy/mosquitto/certificates.sh", "pki", "localhost", "line-1", "line-2")
        (folder / "fleet.yaml").write_text(FLEET)
        (folder / "wheels/none").touch()  # Ansible does not copy an empty folder
        (folder / "files/bundles/note").write_text("copied")

    def run(self, *command, cwd=None):
        return subprocess.run(
            command,
            cwd=cwd or self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )

    def must(self, *command, cwd=None):
        done = self.run(*command, cwd=cwd)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def play(self):
        return self.must(TOOLS / "ansible-playbook", "-i", self._inventory(), PLAYBOOK)

    def install(self, *options):
        fixed = ("--prefix", self.prefix, "--python", sys.executable, "--wheels", "wheels")
        return self.run(ROOT / "deploy/install.sh", *fixed, "--package", self.wheel, *options)

    def _inventory(self):
        variables = {
            "ansible_connection": "local",
            "ansible_python_interpreter": sys.executable,
            "elscan_python": sys.executable,
            "elscan_prefix": self.prefix,
            "elscan_wheel": self.wheel,
            "elscan_wheels": self.folder / "wheels",
            "elscan_config": self.folder / "fleet.yaml",
            "elscan_files": self.folder / "files",
            "elscan_certificates": self.folder / "pki",
        }
        path = self.folder / "inventory.json"
        path.write_text(json.dumps({"stations": {"hosts": {"line-2": variables}}}, default=str))
        return path


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"))
    site.play()
    return site


def test_the_playbook_leaves_a_device_with_its_own_id_key_and_writable_store(site):
    etc = site.prefix / "etc/elscan"
    assert (etc / "device.env").read_text() == "ELSCAN_DEVICE=line-2\n"
    assert (etc / "bundles/note").read_text() == "copied"
    (key,) = etc.rglob("*.key")
    assert key.read_bytes() == (site.folder / "pki/devices/line-2/device.key").read_bytes()
    assert key.stat().st_mode & 0o777 == 0o640
    assert (etc / "state").resolve() == site.prefix / "var/lib/elscan/state"
    assert "valid, 2 devices" in site.must(site.elscan, "config", "check", etc / "elscan.yaml")


def test_a_second_run_changes_nothing(site):
    done = site.install("--config", "fleet.yaml", "--device", "line-2", "--files", "files")
    assert done.stdout.endswith("Nothing changed.\n")


def test_a_faulty_configuration_leaves_the_station_as_it_was(site):
    (site.folder / "bad.yaml").write_text(FLEET.replace("source", "sorce"))
    done = site.install("--config", "bad.yaml")
    assert done.returncode == 2
    assert "did you mean source" in done.stderr
    assert (site.prefix / "etc/elscan/elscan.yaml").read_text() == FLEET


def test_systemd_accepts_the_unit_and_rates_it_hardened(site):
    unit = site.prefix / "etc/systemd/system/elscan.service"
    verified = site.run("systemd-analyze", "verify", unit)
    assert (verified.returncode, verified.stdout + verified.stderr) == (0, "")
    site.must("systemd-analyze", "security", "--offline=true", "--threshold=30", unit)
    assert "\nWatchdogSec=" in unit.read_text()


def test_a_jetson_shares_tmp_with_its_camera_daemon(site):
    (site.prefix / "etc/nv_tegra_release").touch()
    assert site.install().returncode == 0
    drop_in = site.prefix / "etc/systemd/system/elscan.service.d/jetson.conf"
    assert "PrivateTmp=no" in drop_in.read_text()


def test_the_scripts_pass_shellcheck():
    subprocess.run(["shellcheck", *(ROOT / "deploy").rglob("*.sh")], check=True)
