"""The playbook and installer, run for real into a scratch prefix, with no network."""

import importlib.util
import shutil
import socket
import subprocess
import sys

import pytest

from edge_app.config.layers import ConfigFile
from tests.support.mosquitto import PATIENCE_S
from tests.support.service import service
from tests.support.site import FLEET, ROOT, Site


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


def configured(site, name, device):
    """Installs a configuration with the secrets that the shipped ones name."""
    files, own = site.folder / "secret-files", site.folder / "pki/devices/line-1"
    for folder in ("tls", "secrets"):
        shutil.copytree(own, files / folder, dirs_exist_ok=True)
    for suffix in ("crt", "key"):
        shutil.copy(own / f"device.{suffix}", files / f"secrets/jetson-line.{suffix}")
    for secret in ("mqtt-password", "page-token"):
        (files / "secrets" / secret).write_text("a-long-enough-secret-word")
    # The fleet's file names /var/lib itself, which here lies under the prefix.
    text = name.read_text().replace("/var/lib/", f"{site.prefix}/var/lib/")
    (site.folder / "shipped.yaml").write_text(text)
    (site.prefix / "etc/profile.d").mkdir(exist_ok=True)
    producers = importlib.util.find_spec("genicam").submodule_search_locations[0]
    (site.prefix / "etc/profile.d/vendor.sh").write_text(f"export GENICAM_GENTL64_PATH={producers}")
    done = site.install("--config", "shipped.yaml", "--device", device, "--files", files)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "cannot write" not in done.stdout


STATIONS = [
    (path, config.device.id)
    for path in sorted((ROOT / "configs").glob("*.yaml"))
    for config in ConfigFile.read(path).configs()
    if config.source.type
] + [(ROOT / "tests/promises/release-0.1/configs/jetson-line.yaml", "jetson-line")]


@pytest.mark.parametrize(("path", "device"), STATIONS, ids=[device for _, device in STATIONS])
def test_a_shipped_configuration_starts_with_what_the_unit_gives_it(site, path, device):
    if subprocess.run(["unshare", "-rmn", "true"], capture_output=True).returncode:
        pytest.skip("this kernel lets no user make namespaces")
    shutil.rmtree(site.prefix / "var/lib/elscan/state", ignore_errors=True)
    configured(site, path, device)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.settimeout(PATIENCE_S)
        with service(site, systemd) as log:
            told = (systemd.recv(4096).decode() for _ in range(4 * PATIENCE_S))
            assert next(filter("READY=1".__eq__, told))
            # Only the broker is missing, and the source's problem would be named before it.
            assert next(each for each in told if "STATUS=" in each and "broker" in each.lower())
    assert "Traceback" not in log.read_text()


def test_an_upgrade_keeps_the_extras_and_a_swapped_runtime(site):
    assert site.install("--extras", "genicam").returncode == 0
    assert "usbfs_memory_mb" in (site.prefix / "etc/tmpfiles.d/elscan.conf").read_text()
    assert site.install().stdout.endswith("Nothing changed.\n")
    current = site.prefix / "opt/elscan/current"
    (libraries,) = current.glob("lib/*/site-packages")
    for litert in (site.folder / "libraries").glob("ai_edge_litert*"):
        litert.unlink()
    (libraries / "tflite_runtime").mkdir()
    (libraries / "tflite_runtime/__init__.py").touch()
    (site.folder / "libraries/ai_edge_litert-2.0.dist-info").mkdir()
    (site.folder / "libraries/ai_edge_litert-2.0.dist-info/METADATA").write_text(
        "Name: ai-edge-litert\nVersion: 2.0\n"
    )
    before = current.resolve()
    done = site.install("--extras", "gpio")
    assert "tflite-runtime stays" in done.stdout
    assert len(list(before.parent.glob("*/lib/*/site-packages/tflite_runtime"))) == 2
    # This one is empty, so the new release fails its self-test and the old one stays.
    assert done.returncode == 2 and current.resolve() == before


def test_a_32_bit_system_on_a_64_bit_kernel_is_told_so(tmp_path):
    (tmp_path / "uname").write_text("#!/bin/sh\necho aarch64\n")
    small = "import sys; sys.maxsize = 2**31 - 1; $2"
    (tmp_path / "python").write_text(f'#!/bin/sh\nexec {sys.executable} -c "{small}"\n')
    for name in ("uname", "python"):
        (tmp_path / name).chmod(0o755)
    command = [ROOT / "deploy/install.sh", "--prefix", tmp_path, "--python", tmp_path / "python"]
    path = {"PATH": f"{tmp_path}:/usr/bin:/bin"}
    done = subprocess.run(command, env=path, capture_output=True, text=True)
    assert done.returncode == 2 and "64-bit Raspberry Pi OS" in done.stderr


def test_the_scripts_pass_shellcheck():
    subprocess.run(
        ["shellcheck", *ROOT.glob("deploy/**/*.sh"), *ROOT.glob("scripts/*.sh")], check=True
    )
