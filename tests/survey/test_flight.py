"""A composed flight over ELPV modules, from its video and SRT to its report."""

from benchmarks.survey_flight import score
from edge_app.demo.simulation.flight import Flight, compose_flight
from tests.support.surveys import rows_in, survey

# The first row holds two look-alikes.
FLIGHT = Flight(rows=((2, 2, 7), (11, 16, 21)), layout=(3, 5), cell_px=48, frames_per_module=4)


def test_every_module_is_reported_once_at_its_place_from_a_sharp_frame(tmp_path):
    truth = compose_flight(tmp_path, FLIGHT)
    assert truth.blurred
    survey(truth.video, tmp_path / "out")
    result = score(tmp_path / "out", truth)
    assert (result.once, result.surplus, result.parts, result.judged_blurred) == (6, 0, 0, 0)
    assert set(rows_in(tmp_path / "out/modules.csv", "position_of", "rows", "cols")) == {
        ("module", "3", "5")
    }

    truth.video.with_suffix(".SRT").unlink()
    totals = survey(truth.video, tmp_path / "out").totals
    assert (totals.complete, set(totals.places)) == (6, {"none"})
