import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from edge_app.config.station import OutputConfig
from edge_app.sources.capture.pins import VerdictPins


@pytest.mark.parametrize(
    ("more", "pulses"),
    [
        ({}, [1, 9, 0, 0]),
        ({"review_pin": 7}, [1, 6, 3, 0]),
        ({"review_pin": 7, "retake_pin": 8}, [1, 2, 3, 4]),
    ],
)
def test_each_outcome_is_one_pulse_and_the_fail_pin_stands_in_for_missing_ones(
    monkeypatch, more, pulses
):
    monkeypatch.setattr(Device, "pin_factory", pins := MockFactory())
    with VerdictPins(OutputConfig(pass_pin=5, fail_pin=6, pulse_ms=1, **more)) as verdicts:
        for outcome in ["pass"] + ["fail"] * 2 + ["review"] * 3 + ["retake"] * 4:
            verdicts.show(outcome)
    assert [sum(change.state for change in pins.pin(n).states) for n in (5, 6, 7, 8)] == pulses
