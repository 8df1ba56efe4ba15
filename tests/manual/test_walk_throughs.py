"""Runs the walk-throughs from their own pages. Only gross damage is held to a verdict."""

import csv
import re
import shutil
import sqlite3
import sys
from contextlib import closing

from pypdf import PdfReader

from tests.support.mosquitto import PATIENCE_S, Mosquitto, wait_until
from tests.support.site import Site
from tests.support.station import ask
from tests.support.walk import ROOT, following

PAGE_URL = r"http://127\.0\.0\.1:\d+"
# The installer goes under a prefix, where it leaves out apt, the user and systemctl.
SUDO = """#!/bin/sh
[ "$1" != -u ] || shift 2
[ "$1" != deploy/install.sh ] ||
    exec "$@" --prefix {site.prefix} --python {python} --wheels wheels --package {site.wheel}
exec "$@"
"""
HARDWARE = """import pathlib, sys
if {{"calibrate", "run"}} & set(sys.orig_argv):
    sys.path.append({root!r})
    from tests.support import bench
    bench.build(pathlib.Path({box!r}))
"""


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def as_a_pi(walk):
    site = Site(walk.folder)
    (walk.folder / "deploy").symlink_to(ROOT / "deploy")
    (box := walk.folder / "box").mkdir()
    (box / "sitecustomize.py").write_text(HARDWARE.format(root=str(ROOT), box=str(box)))
    (box / "sudo").write_text(SUDO.format(site=site, python=sys.executable))
    (box / "sudo").chmod(0o755)
    walk.environment["PATH"] = f"{box}:{site.elscan.parent}:{walk.environment['PATH']}"
    walk.environment["PYTHONPATH"] = f"{box}:{site.environment['PYTHONPATH']}"
    walk.swaps = {f" {top}/": f" {site.prefix}{top}/" for top in ("/etc", "/var")}
    walk.swaps["pin: 17"] = f"pin: 17, max_wait_s: {PATIENCE_S}"  # for a loaded machine
    return site, box


def test_goods_in_with_a_pi(tmp_path):
    with following("goods-in.md", tmp_path) as walk:
        walk.start_script("elscan demo --practice modules --out .").finish()
        site, box = as_a_pi(walk)
        walk.run("install.sh")
        walk.save("goods-in.yaml")
        shutil.copy(tmp_path / "arrived/M401_front.png", box / "module.png")
        advice = walk.run("calibrate camera")
        assert "A module of 6x10 cells is in view" in advice
        settings, exposure = tmp_path / "goods-in.yaml", r"exposure_ms: \d+"
        settings.write_text(re.sub(exposure, re.search(exposure, advice)[0], settings.read_text()))
        walk.run("install.sh --config")
        unit = (site.prefix / "etc/systemd/system/elscan.service").read_text()
        url = walk.start_script(re.search("ExecStart=(.*)", unit)[1]).wait_for(PAGE_URL)[0]
        walk.run("doctor")

        for serial in ("M401", "M402"):
            shutil.copy(tmp_path / f"arrived/{serial}_front.png", box / "next.png")
            (box / "next.png").replace(box / "module.png")
            assert ask(url, "/serial", {"serial": serial})[0] == 200
            (box / "step").touch()
            wait_until(lambda s=serial: ask(url, f"/history?serial={s}")[1]["rows"], serial)

        walk.run("delivery.pdf")
        pages = [page.extract_text() for page in PdfReader(tmp_path / "delivery.pdf").pages]
        assert all(words in pages[0] for words in ("Note 77", "M401", "M402"))
        assert any("M402" in sheet and "FAIL" in sheet.upper() for sheet in pages[1:])
        for words in ("compare supplier", "--practice"):
            if words == "--practice":
                walk.save("list.csv")
                walk.save("lot.yaml")
                assert "Lot Note 77: REJECT" in walk.run("lot draw")
                assert "REJECT" in PdfReader(tmp_path / "lot.pdf").pages[0].extract_text()
            shutil.rmtree(tmp_path / "claims", ignore_errors=True)
            sound, broken = re.split(r"(?m)^(?=M402)", walk.run(words))
            assert "no cell has changed" in sound
            assert re.search(r"newly damaged .*r2c6.* power -\d", " ".join(broken.split()))
            assert list((tmp_path / "claims").glob("*.png"))


def test_a_nights_drone_survey(tmp_path):
    with following("drone-night.md", tmp_path) as walk:
        walk.run("--practice")
        assert re.search(r"Loss: .*\d\sk?W", walk.start("survey").finish())
        assert "were done already" in walk.start_again().finish()
        listed = walk.run("cat")
        assert "A2-3,never_seen" in listed and "too dark" in listed
    out = tmp_path / "north-field"
    modules = {row["label"]: row for row in rows(out / "modules.csv")}
    assert sorted(modules) == ["A1-1", "A1-2", "A1-3", "A2-1", "A2-2"]
    assert modules["A1-2"]["outcome"] == modules["A2-2"]["outcome"] == "fail"
    assert "Replace first" in (out / "report.html").read_text(encoding="utf-8")
    assert "North field" in PdfReader(out / "report.pdf").pages[0].extract_text()
    assert (out / "modules.geojson").is_file()


def line_broker(walk):
    """With the page's settings, which need root to install."""
    walk.save("keep-results.conf")
    settings = (walk.folder / "keep-results.conf").read_text()
    assert "max_queued_messages 0" in settings
    return Mosquitto(walk.folder, extra=settings)


def test_a_line_feeding_a_factory_system(tmp_path):
    with following("line.md", tmp_path) as walk, line_broker(walk) as broker:
        walk.swaps = {"1883": broker.port, "localhost": "127.0.0.1"}
        walk.save("station.yaml")
        url = walk.start("elscan run").wait_for(PAGE_URL)[0]
        walk.swaps["http://127.0.0.1:8740"] = url
        walk.save("factory.py")
        factory = walk.start("factory.py")
        factory.wait_for("Listening")
        walk.run("M401")
        factory.wait_for("M401 (pass|review|fail)")

        factory.stop()
        walk.run("M402")
        wait_until(lambda: ask(url, "/state.json")[1]["health"]["counts"]["sent"] >= 2, "sending")
        walk.start_again().wait_for("M402 fail")
        assert '"ok"' in walk.run("healthz")
    with closing(sqlite3.connect(tmp_path / "factory.db")) as database:
        assert database.execute("SELECT serial FROM results").fetchall() == [("M401",), ("M402",)]
    assert sorted(row["serial"] for row in rows(tmp_path / "shift/modules.csv")) == ["M401", "M402"]
    assert (tmp_path / "shift/report.html").is_file()


def test_a_fleet_from_one_place(tmp_path):
    with following("fleet-walk.md", tmp_path) as walk, Mosquitto(tmp_path) as broker:
        walk.swaps = {"1883": broker.port, "localhost": "127.0.0.1"}
        walk.save("fleet.yaml")
        url = walk.start("elscan serve").wait_for(PAGE_URL)[0]
        walk.start("elscan run").wait_for("(?s)M40.*M40")
        wait_until(lambda: ask(url, "/worklist")[1]["total"] == 2, "both modules")
        assert ask(url, "/history?serial=M402")[1]["standing"]["outcome"] == "fail"
        assert "1 module graded again from the record" in walk.run("elscan trial")
        assert walk.run("fleet push").count("custom@") >= 2
        assert re.search(r"(?m)^2 \S+ bench-2 \S+ applied", walk.run("rollback"))
