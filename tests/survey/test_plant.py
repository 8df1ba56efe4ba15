"""Rows, positions and labels, from flights over racks with exact grids and twins among them."""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from unittest.mock import Mock

import numpy as np
import pytest

from edge_app.results.identity.odds import SURE
from edge_app.survey.block import Block
from edge_app.survey.plant.rows import beyond_two_parts
from edge_app.survey.surround import odds_of_neighbours, odds_of_surroundings
from edge_app.survey.views import Laid, Pose
from tests.support.racks import Flown
from tests.support.simulation.rack_flight import RackFlight

STILLS = RackFlight(tables=2, long=8, is_video=False, step=1.5, seed=1)
flown = cache(Flown)


def numbers(flight, plan_path=None, **options):
    """Each whole module's true row and position, with those that it was given."""
    done = flown(flight, **options)
    pairs = done.numbered(done.layout(plan_path))
    for truth, address in pairs:
        assert not (plan_path and address) or address.label == flight.label(*truth)
    return [(truth, address and (address.row, address.position)) for truth, address in pairs]


def all_right(flight):
    return [(at, at) for at in flight.lit_modules()]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"backwards": True, "turns_round": True},
        {"decimals": 4, "tables": 3},
        {"is_video": True, "step": 0.8, "turns_round": True},
        {"step": 3, "long": 11},
        {"high": 1, "tables": 3, "table_pitch_m": 5},
        {"dark": ((1, 1, 2), (4, 3, 4))},
    ],
    ids=str,
)
def test_the_numbers_are_the_plants_whichever_way_the_drone_flew(changes, tmp_path):
    flight = replace(STILLS, **changes)
    assert numbers(flight) == all_right(flight)
    assert numbers(flight, tmp_path / "plan.json") == all_right(flight)


def test_the_way_flown_stands_in_for_a_heading():
    assert numbers(STILLS, has_heading=False) == all_right(STILLS)


def test_rows_that_run_north_and_south_count_from_the_west_and_the_north():
    # The plan's own rows now lie from east to west.
    flight = replace(STILLS, azimuth_deg=90)
    assert all(given == (5 - row, position) for (row, position), given in numbers(flight))


def test_without_positions_one_table_is_numbered_as_seen_and_two_are_not():
    one = replace(STILLS, tables=1)
    assert numbers(one, has_fixes=False) == all_right(one)
    assert {given for _, given in numbers(STILLS, has_fixes=False)} == {None}


def test_a_dark_string_is_listed_by_its_labels_or_else_as_a_gap(tmp_path):
    done = flown(replace(STILLS, dark=((1, 1, 2), (4, 3, 4))))
    unseen = [(each.address.label, each.what) for each in done.layout(tmp_path / "p").unseen()]
    labels = ["T1-1-1", "T1-1-2", *(f"T2-2-{position}" for position in range(3, 7))]
    assert unseen == [(label, "never_seen") for label in labels]
    assert "row 1, positions 1 to 2; row 4, positions 3 to 6." in done.layout().notes()[1]


def test_a_row_that_may_lack_its_first_module_or_its_last_gets_no_labels(tmp_path):
    flight = replace(STILLS, tables=1, high=1, dark=((1, 1, 1),))
    layout = flown(flight).layout(tmp_path / "plan.json")
    assert {layout.address(entry) for entry in layout.modules} == {None}
    assert {each.what for each in layout.unseen()} == {"not_matched"}
    assert layout.notes()[0].startswith("7 of the 7 whole modules have no label")


def test_one_of_several_like_tables_under_a_coarse_fix_gets_no_labels(tmp_path):
    flight = replace(STILLS, tables=1, decimals=4, azimuth_deg=0, table_pitch_m=5)
    plan = replace(flight, tables=3).plan()
    plan["features"] += replace(flight, tables=3, table_pitch_m=-5).plan()["features"][1:]
    for number, feature in enumerate(plan["features"]):
        feature["properties"]["name"] = str(number)
    layout = flown(flight).layout(tmp_path / "plan.json", plan)
    assert {layout.address(entry) for entry in layout.modules} == {None}


def test_a_plan_of_other_tables_is_not_forced_on_the_modules(tmp_path):
    layout = flown(STILLS).layout(tmp_path / "plan.json", replace(STILLS, long=7).plan())
    assert {layout.address(entry) for entry in layout.modules} == {None}
    assert {each.what for each in layout.unseen()} == {"not_matched"}
    assert "32 modules do not fit plan.json" in layout.notes()[1]


def test_a_row_with_a_dark_start_is_numbered_from_the_end_that_it_shares_with_the_rest():
    flight = replace(STILLS, high=1, tables=3, dark=((2, 1, 4),))
    assert numbers(flight) == all_right(flight)


def test_a_row_that_is_short_at_both_ends_is_marked_as_uncertain():
    done = flown(replace(STILLS, high=1, tables=3, dark=((2, 1, 2), (2, 7, 2))))
    layout = done.layout()
    assert {truth[0] for truth, address in done.numbered(layout) if address.by == "uncertain"} == {
        2
    }
    assert "first module of row 2 may not have been seen" in layout.notes()[-1]


def test_numbers_from_pictures_that_do_not_overlap_are_marked_as_uncertain():
    done = flown(replace(STILLS, step=3, long=9))
    layout = done.layout()
    assert {address.by for _, address in done.numbered(layout) if address} == {"uncertain"}
    assert "overlap too little" in layout.notes()[-1]


def silently_wrong(done, plan_path=None):
    return [
        truth
        for truth, at in done.numbered(done.layout(plan_path))
        if at and at.by in ("plan", "neighbours")
        if at.row != truth[0] or at.position not in (None, truth[1])
    ]


def test_a_lost_frame_beside_two_modules_that_look_alike_shifts_no_label(tmp_path):
    site = {"azimuth_deg": -15.152, "table_pitch_m": 8.294, "dark": ((5, 3, 1),)}
    flight = replace(STILLS, tables=3, long=10, decimals=4, seed=27, **site)
    done = Flown(flight, lost=(33, 36, 40), faces=300)
    assert silently_wrong(done) == silently_wrong(done, tmp_path / "plan.json") == []


def test_a_sliver_that_agrees_by_chance_does_not_lay_one_table_on_another():
    site = {"azimuth_deg": 4.06, "table_pitch_m": 7.115, "dark": ((1, 8, 1),)}
    flight = RackFlight(long=10, step=0.7, decimals=4, seed=11, **site)
    assert silently_wrong(Flown(flight, lost=(32, 40, *range(56, 200)), faces=300)) == []


TURNING = RackFlight(tables=2, long=8, step=0.7, decimals=4, turns_round=True)
ROW_ENDS = [(row, position) for row in range(1, 5) for position in (1, 8)]


def test_a_module_is_known_again_after_the_drone_has_turned_round(tmp_path):
    flight = replace(TURNING, seed=4, dark=((1, 3, 2),))
    assert numbers(flight, faces=300) == all_right(flight)
    assert numbers(flight, tmp_path / "plan.json", faces=300) == all_right(flight)


def test_plain_modules_counted_twice_in_a_turn_do_not_oust_their_tables(tmp_path):
    done = Flown(replace(TURNING, seed=3, dark=((4, 3, 5),)), faces=300, plain=ROW_ENDS)
    pairs = done.numbered(done.layout(tmp_path / "plan.json"))
    labelled = [(truth, (at.row, at.position)) for truth, at in pairs if at]
    assert len(labelled) >= 24
    assert all(truth == given for truth, given in labelled)


@pytest.mark.parametrize("azimuth_deg", [-30, 10, 30])
def test_lit_modules_without_a_label_are_not_listed_as_never_seen(azimuth_deg, tmp_path):
    flight = replace(STILLS, tables=1, long=14, decimals=4, azimuth_deg=azimuth_deg)
    layout = flown(flight).layout(tmp_path / "plan.json", replace(flight, high=1).plan())
    assert {each.what for each in layout.unseen()} == {"not_matched"}


def test_two_modules_in_one_place_are_both_marked_as_uncertain():
    done = Flown(STILLS)
    block = max(done.blocks, key=lambda block: len(block.wholes))
    first = block.wholes[3]
    second = replace(first, judged=first.judged.moved(Pose(0, 0.1)))
    done.blocks[done.blocks.index(block)] = Block([*block.modules, second])
    layout = done.layout()
    assert layout.address(first).by == layout.address(second).by == "uncertain"
    assert layout.address(block.wholes[0]).by == "neighbours"


def test_a_part_has_an_uncertain_label(tmp_path):
    done = Flown(STILLS)
    whole = done.blocks[0].wholes[3]
    part = replace(whole, judged=replace(whole.judged, view=replace(whole.view, complete=False)))
    done.blocks[0] = Block([part if each is whole else each for each in done.blocks[0].modules])
    assert done.layout(tmp_path / "plan.json").address(part).by == "uncertain"
    assert done.layout().address(part).by == "uncertain"


@pytest.mark.parametrize("shape", [(12, 3), (5, 1)], ids=["half a module", "a sliver"])
def test_a_misread_part_in_the_night_before_a_row_shifts_no_number(shape):
    done = Flown(STILLS)
    first = min(done.blocks[0].wholes, key=lambda module: module.first_seen)
    box = first.view.box.beside(2)._replace(width=shape[1], height=shape[0])
    view = replace(first.view, complete=False, shape=shape, box=box, surround=None)
    part = replace(first, judged=Laid(view, first.judged.pose))
    done.blocks[0] = Block([*done.blocks[0].modules, part])
    given = [(truth, (at.row, at.position)) for truth, at in done.numbered(done.layout())]
    assert given == all_right(STILLS)


def test_tiers_are_not_joined_out_of_step_with_what_their_edges_show():
    (table,) = Flown(replace(STILLS, tables=1)).blocks
    level = table.wholes[0].box.centre.imag
    tier = [entry for entry in table.wholes if abs(entry.box.centre.imag - level) < 1]
    pairs = [(each.judged, table.whole_at(each.box.beside(3)).judged) for each in tier]
    in_step = sum(odds_of_neighbours(upper, 3, lower) for upper, lower in pairs)
    one_along = sum(
        odds_of_neighbours(upper, 3, lower) for (upper, _), (_, lower) in pairwise(pairs)
    )
    assert one_along < -SURE < SURE < in_step


def test_a_twin_with_the_night_on_another_side_has_other_neighbours():
    view = flown(STILLS).blocks[0].wholes[0].view
    above, below = np.ones((2, 8, 6))
    above[0], below[-1] = 0, 0
    upper, lower = (Laid(replace(view, surround=each)) for each in (above, below))
    assert odds_of_surroundings(upper, lower) < -SURE
    assert odds_of_surroundings(upper, upper) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("line", "doubted"),
    [("WWppWW", [4, 5, 6]), ("WpWpW", []), ("ppWW", [2, 3, 4]), ("WW  WW", []), ("WWWp", [])],
)
def test_two_parts_side_by_side_put_the_later_positions_in_doubt(line, doubted):
    """W is a whole module and p a part. The two parts may be halves of one module."""
    places = {at: kind for at, kind in enumerate(line, 1) if kind != " "}
    modules = {Mock(view=Mock(complete=kind == "W")): at for at, kind in places.items()}
    found = beyond_two_parts(list(modules), np.array(list(places)))
    assert sorted(modules[module] for module in found) == doubted
