import cv2
import numpy as np
import pytest

from edge_app.frame import Frame
from edge_app.pipeline.imaging.snr50 import snr50
from tests.support.command import elscan
from tests.support.frames import drawn_module


def test_flat_pictures_give_the_formulas_value():
    assert (
        snr50(*(Frame(np.full((4, 4), level, np.uint8), 255) for level in (110, 100, 5))) == 11.28
    )


def test_two_exposures_and_a_background_put_it_in_the_record(tmp_path):
    rng, scene = np.random.default_rng(0), drawn_module() * 10.0
    for name, light in (("a", scene), ("b", scene), ("off", 0 * scene)):
        cv2.imwrite(str(tmp_path / f"{name}.png"), rng.normal(light + 200, 20).astype(np.uint16))
    given = (tmp_path / "a.png", "--current-off", tmp_path / "off.png", "--backend", "forest")
    (record,) = elscan("inspect", *given, "--repeat", tmp_path / "b.png", "--json").records
    light = scene[32:-32, 32:-32].mean()
    assert record["quality"]["snr50"] == pytest.approx(light / 20, rel=0.05)
    assert "the same picture" in elscan("inspect", *given, "--repeat", tmp_path / "a.png").err
