import re

import pytest

from edge_app.demo import tour
from edge_app.demo.simulation.elpv import module_split
from tests.support.command import elscan


def test_the_demo_uses_no_module_that_the_model_was_trained_on():
    assert {module_split(stop.elpv_module) for stop in (*tour.STOPS, tour.REVISIT)} == {"test"}


def test_the_demo_inspects_publishes_and_leaves_overlays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tour, "STOPS", tour.STOPS[::2])
    outcome = elscan("demo")
    shown, received = outcome.out.split("A subscriber received:")
    assert outcome.status == 0
    assert "composed, not photographed" in shown
    assert "A dark substring in rows 3 to 4" in shown
    assert "elscan/demo/result" in received
    assert "6x10 cells" in received
    assert (tmp_path / "demo-out" / "composed-dark-substring-overlay.png").is_file()
    assert re.search(r"Power lost: 3\d\.\d % .* about 10\d W", shown)
    compared = r"The same module: .* newly damaged \(.*r3c7 r4c6.*\); power -\d.* about -\d\d W"
    assert re.search(compared, " ".join(received.split()))
    assert list((tmp_path / "demo-out").glob("*-compared.png"))


@pytest.mark.parametrize("kind", ["modules", "flight"])
def test_practice_pictures_name_a_folder_that_cannot_be_written(tmp_path, kind):
    (tmp_path / "file").touch()
    outcome = elscan("demo", "--practice", kind, "--out", tmp_path / "file")
    assert outcome.status == 2
    assert "cannot be written" in outcome.err
