"""Holds the circuit to pvlib, for cells of 9 A in amperes and ohms."""

import numpy as np
import pytest
from pvlib import pvsystem

from edge_app.pipeline.grading import circuit
from edge_app.pipeline.grading.circuit import CellCircuits, max_power

AMPS = 9.0


def diode(cells=1, active=1.0, added_v=0.0):
    """pvlib's five parameters for equal cells in series."""
    amps = AMPS * active
    series = circuit.SERIES_V / amps + added_v / AMPS
    shunt = circuit.SHUNT_V / amps
    return amps, amps * circuit.SATURATION, cells * series, cells * shunt, cells * circuit.THERMAL_V


def ours(rows, cols, dark=None, active=1.0, added_v=0.0):
    """The first cell has `active` and `added_v`."""
    cells = CellCircuits(
        np.ones((rows, cols)), *np.zeros((2, rows, cols)), np.zeros((rows, cols), bool)
    )
    cells.active_share[0, 0], cells.added_drop_v[0, 0] = active, added_v
    if dark is not None:
        cells.dark[dark] = True
    return AMPS * max_power(cells)


def string_volts(amps, cells, *first):
    return pvsystem.v_from_i(amps, *diode(cells - 1)) + pvsystem.v_from_i(amps, *diode(1, *first))


@pytest.mark.parametrize(
    ("shape", "dark", "in_series", "strings"),
    [
        ((6, 10), None, 60, 1),
        ((6, 10), np.s_[1, 2:5], 57, 1),
        ((6, 10), np.s_[2:4], 40, 1),
        ((12, 6), np.s_[:, :4], 24, 1),
        ((6, 24), None, 72, 2),
        ((6, 24), np.s_[4:], 48, 2),
        ((24, 6), np.s_[:12], 72, 1),
        ((8, 16), None, 128, 1),
    ],
)
def test_dark_cells_and_dead_substrings(shape, dark, in_series, strings):
    expected = strings * pvsystem.singlediode(*diode(in_series))["p_mp"]
    assert ours(*shape, dark) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("first", [(0.95, 0), (0.8, 0), (0.6, 0.1), (0.1, 0), (1, 0.5)])
def test_one_broken_cell_limits_its_string_until_the_diode_opens(first):
    amps = np.linspace(0, AMPS, 3000)
    weak = np.maximum(string_volts(amps, 20, *first), -circuit.BYPASS_V)
    expected = (amps * (weak + pvsystem.v_from_i(amps, *diode(40)))).max()
    assert ours(6, 10, None, *first) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("active", [0.8, 0.5, None])
def test_the_other_half_carries_on_beside_a_broken_or_open_one(active):
    volts = np.linspace(-circuit.BYPASS_V, 24 * circuit.OPEN_CIRCUIT_V, 3000)
    amps = pvsystem.i_from_v(volts, *diode(24))
    if active:
        tried = np.linspace(AMPS, -AMPS, 6000)
        amps = amps + np.interp(volts, string_volts(tried, 24, active), tried)
    bypassed = np.linspace(amps[0], 2 * AMPS, 500)
    amps, volts = np.r_[amps, bypassed], np.r_[volts, np.full(500, -circuit.BYPASS_V)]
    expected = (amps * (volts + pvsystem.v_from_i(amps / 2, *diode(48)))).max()
    found = ours(6, 24, active=active) if active else ours(6, 24, np.s_[:2, :12])
    assert found == pytest.approx(expected, rel=3e-3)
