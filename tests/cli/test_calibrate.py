import cv2
import numpy as np
import pytest

from edge_app.config.load import load_config
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.sources.decoding.decode import frame_from_array
from tests.support.chessboard import DISTORTION, chessboard_views
from tests.support.command import elscan

SHADING = np.tile(np.linspace(0.5, 1, 640), (480, 1))


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_what_it_makes_and_prints_is_applied(tmp_path):
    pictures = {
        "dark": [SHADING * 0 + 20],
        "flat": [SHADING * 200 + 20],
        "lens": chessboard_views(),
    }
    lines = []
    for kind, views in pictures.items():
        (tmp_path / kind).mkdir()
        for number, view in enumerate(views):
            cv2.imwrite(f"{kind}/{number}.png", view.astype(np.uint8))
        outcome = elscan("calibrate", kind, kind, *(["--dark", "dark.npz"] * (kind == "flat")))
        assert outcome.status == 0
        lines.append(outcome.out.splitlines()[-1])
    (tmp_path / "a.yaml").write_text("\n".join(["calibration:", *lines]))
    corrections = Corrections.load(load_config("a.yaml").calibration)
    evened = corrections.apply(frame_from_array((SHADING * 100 + 20).astype(np.uint8))).pixels
    assert evened[240, 50] == pytest.approx(evened[240, 600], rel=0.03)
    assert corrections.lens.distortion[0] == pytest.approx(DISTORTION[0], abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "status", "named"),
    [
        (["dark", "a.png", "--out", "a.png"], 2, ".npz"),
        (["lens", "a.png", "--board", "9"], 2, "--board"),
        (["flat", "a.png", "--dark", "a.png"], 2, "elscan calibrate dark"),
        (["dark", "a.png", "absent.png"], 1, "absent.png"),
        (["lens", "a.png"], 1, "found in 0 of 1"),
    ],
)
def test_nothing_is_written_from_bad_input(tmp_path, arguments, status, named):
    cv2.imwrite("a.png", np.zeros((40, 40), np.uint8))
    outcome = elscan("calibrate", *arguments)
    assert outcome.status == status
    assert named in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]
