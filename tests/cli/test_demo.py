import re

from edge_app.demo import tour
from edge_app.simulation.elpv import module_split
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
    assert "The same module: of 60 cells, 4 newly damaged (r1c2 r3c7 r4c6 r5c8)" in received
    assert re.search(r"power -\d\.\d %, about -\d\d W", " ".join(received.split()))
    assert list((tmp_path / "demo-out").glob("*-compared.png"))
