import cv2
import pytest

from edge_app.config.grading import GradingConfig
from edge_app.pipeline.grading.overrule import OverrulingError
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from edge_app.results.store.entry import JudgedBy
from tests.support.command import elscan
from tests.support.frames import drawn_cell_box, drawn_module
from tests.support.station import stored_module
from tests.support.surveys import rows_in
from trainer.data.labelled import read_labelled
from trainer.recipe import LabelledData


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "state", "station") as opened:
        yield opened


def rule(store, record, **wish):
    apply_ruling(store, record.id, RulingRequest(by="Ann", **wish), GradingConfig())
    return store.entry(record.id)


def test_it_regrades_by_the_rules_of_that_time_and_leaves_the_models_record(store):
    lenient = stored_module(store, setup=JudgedBy(grading=GradingConfig(lowest_pass="C")))
    for record, outcome in ((lenient, "pass"), (stored_module(store), "fail")):
        entry = rule(store, record, row=2, col=3, verdict="defective")
        assert (entry.record.modules[0].grade, entry.record.outcome) == ("C", outcome)
        assert entry.judged == record and record.modules[0].grade == "A"
    assert [record.outcome for record in store.records()] == ["pass", "fail"]


def test_a_wrong_serial_is_put_right_and_the_lookup_follows(store):
    record = stored_module(store, "WRONG")
    entry = rule(store, record, serial=" RIGHT ")
    assert (entry.record.serial, entry.judged.serial, entry.overrulings[0]["was"]) == (
        "RIGHT",
        "WRONG",
        "WRONG",
    )
    assert (len(store.with_serial("WRONG", 9)), len(store.with_serial("RIGHT", 9))) == (0, 1)
    assert rule(store, record, serial="").record.serial is None


def test_one_serial_never_names_two_modules_of_a_frame(store):
    record = stored_module(store, "A", modules=2)
    rule(store, record, module=2, serial="A")
    with pytest.raises(OverrulingError, match="Another module"):
        rule(store, record, module=1, serial="a")
    entry = rule(store, record, module=1, serial="B")
    assert (entry.index_of("A"), store.with_serial("B", 9)[0].index_of("B")) == (1, 0)


def test_an_id_is_good_for_one_record_alone(store):
    rule(store, stored_module(store), id="wish-0001", verdict="fail")
    with pytest.raises(OverrulingError, match="another record"):
        rule(store, stored_module(store), id="wish-0001", verdict="fail")


def test_labels_outlast_the_quotas_and_the_trainer_reads_them(store, tmp_path):
    record, _ = stored_module(store), stored_module(store)
    rule(store, record, row=2, col=3, verdict="sound")
    rule(store, record, row=1, col=1, verdict="sound")
    rule(store, record, verdict="fail")
    store.prune_pictures(0)
    rule(store, record, row=2, col=3, verdict="defective")
    rule(store, record, row=1, col=2, verdict="defective")
    store.settle(dict.fromkeys(range(1, 8)))
    store.prune_records(0.001)
    assert [one.id for one in store.records()] == [record.id] and store.count_pruned() == (1, 0)

    outcome = elscan("report", store.folder, "--labels", "--out", tmp_path / "set")
    assert outcome.status == 1 and "1 cells are left out" in outcome.err
    rows = rows_in(tmp_path / "set/labels.csv", "file", "label", "module")
    assert [row[1:] for row in rows] == [("defective", "s1"), ("sound", "s1")]
    cell = cv2.resize(cv2.imread(str(tmp_path / "set" / rows[0][0]), 0), (64, 64))
    other = cv2.imread(str(tmp_path / "set" / rows[1][0]), 0)
    frame = drawn_module()
    wanted = frame[drawn_cell_box(1, 2)].mean() / frame[drawn_cell_box(0, 0)].mean()
    assert cell.mean() / other.mean() == pytest.approx(wanted, abs=0.005)
    labelled = read_labelled(LabelledData(type="labelled", path=tmp_path / "set"))
    assert [sample.defective for sample in labelled.samples] == [True, False]
