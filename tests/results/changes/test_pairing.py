from dataclasses import replace

from edge_app.results.changes.pairing import Filed, pair_up, twins, without_partner
from edge_app.results.changes.view import PlantPlace
from tests.support.history import STRAIGHT, UPSIDE_DOWN, scene, view_of

A, B, C, D = 27, 26, 42, 2


def filed(module, camera=STRAIGHT, position=None, label=None, **record):
    place = PlantPlace(label, position and (1, position))
    record = {"source": str(module)} | record
    return Filed(view_of(scene(module, camera), place=place, **record))


def again(module, **fields):
    return filed(module, UPSIDE_DOWN, **fields)


def paired(before, after):
    return [(pair.before.source, pair.after.source, pair.by) for pair in pair_up(before, after)]


def test_names_come_first_and_the_grain_pairs_the_rest():
    before = [filed(A, serial="1"), filed(B, label="T1"), filed(C), filed(D)]
    after = [again(C), again(B, serial="1"), again(A, label="T1")]
    assert paired(before, after) == [
        ("42", "42", "grain"),
        ("27", "26", "serial"),
        ("26", "27", "label"),
    ]
    partners = {pair.before for pair in pair_up(before, after)}
    assert without_partner(before, partners) == before[-1:]


def test_a_serial_in_another_letter_case_is_the_same_serial():
    before, after = [filed(A, serial="M408"), filed(C)], [again(A, serial="m408")]
    assert paired(before, after) == [("27", "27", "serial")]
    assert twins(before, after, pair_up(before, after)) == []


def test_strangers_are_paired_only_when_the_call_names_just_them():
    assert paired([filed(A)], [again(B)]) == [("27", "26", "call")]
    assert paired([filed(A), filed(C)], [again(B)]) == []


def test_rows_that_are_counted_from_elsewhere_do_not_mislead():
    before = [filed(module, position=n) for n, module in enumerate((A, B, C), start=1)]
    after = [again(module, position=n) for n, module in enumerate((B, C, D), start=1)]
    assert paired(before, after) == [("26", "26", "grain"), ("42", "42", "grain")]


def test_a_replaced_module_keeps_its_place_where_its_neighbours_do():
    before = [filed(module, position=n) for n, module in enumerate((A, B, C), start=1)]
    after = [again(module, position=n) for n, module in enumerate((A, D, C), start=1)]
    assert paired(before, after)[1] == ("26", "2", "place")


def test_within_one_store_each_picture_follows_the_one_before_it():
    store = [filed(A, serial="1", source=name) for name in "abc"]
    assert [pair[:2] for pair in paired(store, store)] == [("a", "a"), ("a", "b"), ("b", "c")]
    pairs = pair_up(store, [again(A, serial="1")])
    assert [pair.before.source for pair in pairs] == ["c"]
    assert without_partner(store, {pairs[0].before}) == []


def test_one_module_under_two_serials_is_found_even_mirrored():
    view = view_of(scene(A), serial="3")
    mirrored = Filed(replace(view, picture=view.picture[:, ::-1]))
    before, after = [filed(A, serial="1"), filed(B, serial="2")], [again(B, serial="2"), mirrored]
    found = twins(before, after, pair_up(before, after))
    assert [{one.serial, other.serial} for one, other in found] == [{"1", "3"}]
