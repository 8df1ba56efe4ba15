import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.results.lots.sampling import AQLS, CODE_LETTERS, sampling_plan
from tests.support.command import elscan


@pytest.mark.parametrize(
    ("size", "level", "aql", "sample", "accept"),
    [
        (3200, "II", 2.5, 125, 7),
        (3201, "II", 2.5, 200, 10),
        (1000, "S-4", 1.5, 32, 1),
        (1000, "s4", 1.0, 13, 0),
        (400, "II", 0.4, 32, 0),
        (1000, "II", 0.065, 200, 0),
        (20_000, "II", 6.5, 200, 21),
        (600_000, "III", 10, 125, 21),
        (60, "II", 0.1, 60, 0),
        (8, "II", 10, 5, 1),
        (1000, "S-4", 0, 20, 0),
    ],
)
def test_plans_follow_the_arrows(size, level, aql, sample, accept):
    said = elscan("lot", "plan", "--size", size, "--level", level, "--aql", aql, "--json")
    (plan,) = said.records
    assert (plan["sample"], plan["accept"], plan["reject"]) == (sample, accept, accept + 1)


@given(st.integers(2, 10**7), st.sampled_from(list(CODE_LETTERS)))
def test_every_aql_has_a_plan_that_fits_the_lot(size, level):
    for aql in AQLS:
        plan = sampling_plan(size, level, aql)
        assert plan.accept < plan.sample <= size


@pytest.mark.parametrize(
    ("size", "level", "aql", "cause"),
    [(1, "II", 1, "at least 2"), (9, "IV", 1, "no inspection level"), (9, "I", 2, "no AQL")],
)
def test_what_is_not_in_the_tables_is_refused(size, level, aql, cause):
    said = elscan("lot", "plan", "--size", size, "--level", level, "--aql", aql)
    assert said.status == 2 and cause in said.err
