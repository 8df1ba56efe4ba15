import cv2
import pytest
import yaml

from edge_app.config.grading import GradeLimits
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from tests.support.command import elscan
from tests.support.frames import drawn_cell_box, drawn_module


@pytest.fixture
def store(tmp_path):
    pixels = drawn_module(cell_px=128)
    pixels[drawn_cell_box(0, 1, 128)] //= 40
    cv2.imwrite(str(tmp_path / "M1.png"), pixels)
    (record,) = elscan("inspect", tmp_path / "M1.png", "--json", "--out", tmp_path / "s").records
    with Store(tmp_path / "s", "review") as opened:
        apply_ruling(opened, record["id"], RulingRequest(by="Ann", verdict="pass"))
    return tmp_path / "s"


def test_other_rules_are_scored_on_the_rulings(store, tmp_path):
    (tmp_path / "new.yaml").write_text(
        yaml.safe_dump(
            {"grading": {"must_show": "areas", "b": dict.fromkeys(GradeLimits.model_fields)}}
        )
    )
    said = elscan("trial", store, "--config", tmp_path / "new.yaml").out
    assert "fail -> pass" in said and "agree with 0 and the trial with 1" in said


def test_another_model_is_run_on_the_kept_picture(store):
    (tried,) = elscan("trial", store, "--model", "open", "--json").records
    assert (tried["was"], tried["would_be"], tried["from"]) == ("fail", "fail", "module")
