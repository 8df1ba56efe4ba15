"""A scratch root that the playbook and the installer work on, with no network."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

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
