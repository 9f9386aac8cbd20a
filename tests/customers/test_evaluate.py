"""`evaluate` against known values and against the reference, and the bounds built on it."""

import dataclasses
import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.core.budget import Budget, Stopped, spending
from milp_pricing.customers.ceiling import ceiling, relative_rounding
from milp_pricing.customers.truncation import tail_value, with_patience
from milp_pricing.problem.policy import Policy
from milp_pricing.witnesses.reference.valuation import Valuer
from tests.policies import markets_with_policies, tables_with_policies, typed
from tests.support import EXPECTED, case


def rounding(problem, value):
    """What the solvers allow for the error of a value in floats."""
    return relative_rounding(problem) * (2 * max(ceiling(problem), 0) + abs(value))


def one_segment(prices, **segment):
    return mp.Problem(mp.Market(prices, [mp.Segment(**segment)]))


@pytest.mark.parametrize("name", [name for name in EXPECTED if "cycle" in EXPECTED[name]])
def test_known_cycles_and_probes(name):
    known, problem = EXPECTED[name], case(name)
    best = {"cycle": known["cycle"], "value": known.get("value", known.get("value_at_least"))}
    for policy in (best, known.get("probe", best)):
        for exact in (False, True):
            evaluation = mp.evaluate(problem, policy["cycle"], exact=exact)
            assert float(evaluation.value) == pytest.approx(policy["value"], rel=1e-12)
            assert evaluation.violations == ()


@settings(max_examples=120)
@given(markets_with_policies())
def test_values_and_sales_equal_the_references(drawn):
    problem, policy = drawn
    valuer = Valuer(problem)
    value, sales = valuer.value(policy), valuer.sales(policy.cycle)
    rough = mp.evaluate(problem, **typed(problem, policy))
    assert abs(Fraction(rough.value) - value) <= rounding(problem, rough.value)
    for row, exact_row in zip(rough.sales_by_segment, sales, strict=True):
        assert row == pytest.approx(list(map(float, exact_row)), rel=1e-12, abs=0)
    if problem.discount_rate is None:
        exact = mp.evaluate(problem, **typed(problem, policy), exact=True)
        assert isinstance(exact.value, Fraction)
        assert exact.value == value == sum(exact.profit) / len(exact.profit)
        assert list(map(list, exact.sales_by_segment)) == sales
        assert list(exact.sales) == list(map(sum, zip(*sales, strict=True)))


@settings(max_examples=60)
@given(tables_with_policies())
def test_table_values_equal_the_references(drawn):
    problem, policy = drawn
    value, rough = Valuer(problem).value(policy), mp.evaluate(problem, **typed(problem, policy))
    if value is None:
        assert rough.value == -math.inf
        return
    assert abs(Fraction(rough.value) - value) <= rounding(problem, rough.value)
    assert value <= ceiling(problem) + rounding(problem, rough.value)
    if problem.discount_rate is None:
        assert mp.evaluate(problem, **typed(problem, policy), exact=True).value == value


@given(markets_with_policies(), st.integers(0, 4))
def test_the_ceiling_and_the_tail_are_bounds(drawn, patience):
    problem, policy = drawn
    cut = with_patience(problem, lambda _: patience)
    value = Valuer(problem).value(policy)
    slack = rounding(problem, float(value))
    assert value <= ceiling(problem) + slack
    assert value - Valuer(cut).value(policy) <= tail_value(problem, cut) + slack


@pytest.mark.parametrize("patience", [3, 499, 500, 700, "unbounded"])
def test_the_ceiling_is_met_by_customers_who_all_pay_the_top_price(patience):
    climbing = [["0.99", "0.005"], [0, "0.9"]]
    problem = one_segment(
        [9], arrivals=[1, 0], valuations=[0, 9], transitions=climbing, patience=patience
    )
    value = Valuer(problem).value(Policy((0,)))
    assert value - 1e-12 <= ceiling(problem) <= 1.02 * value


def test_the_tail_is_met_by_customers_who_buy_just_after_the_cut():
    late = [[0, "1/2", 0], [0, 0, "1/2"], [0, 0, 0]]
    problem = one_segment(
        [8], arrivals=[1, 0, 0], valuations=[0, 0, 8], transitions=late, patience="unbounded"
    )
    cut = with_patience(problem, lambda _: 1)
    assert mp.evaluate(cut, [8]).value == 0
    assert tail_value(problem, cut) == mp.evaluate(problem, [8]).value == 2


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("staying", "first_period"),
    [
        (Fraction(1, 3), 1),
        (Fraction(1, 3) - Fraction(1, 10**30), 1),
        (Fraction(1, 3) + Fraction(1, 10**30), 0),
    ],
)
def test_an_expected_surplus_tie_buys_and_the_least_advantage_waits(staying, first_period, exact):
    # At 0.9 the surplus is 0.1. Waiting for 0.7 gives 0.3 with the chance of staying.
    problem = one_segment(
        [0.7, 0.9],
        arrivals=[1],
        valuations=[1],
        transitions=[[staying]],
        patience=1,
        behaviour="expected-surplus",
    )
    assert mp.evaluate(problem, [0.9, 0.7], exact=exact).sales[0] == first_period


def test_a_hope_too_faint_for_floats_still_beats_no_surplus():
    problem = one_segment(
        [1, 2],
        arrivals=[1],
        valuations=[2],
        transitions=[[1]],
        beliefs=[["1e-100"]],
        patience=5,
        behaviour="expected-surplus",
    )
    assert mp.evaluate(problem, [2, 2, 2, 2, 2, 1]).sales == (0, 0, 0, 0, 0, 6)


@pytest.mark.parametrize(
    ("prices", "valuation", "beliefs", "cycle"),
    [
        ([1], 1 - Fraction(1, 10**400), 1, [0]),
        ([1, 1 + Fraction(1, 10**400)], 1 + Fraction(1, 10**400), 1, [1, 0]),
        ([1, 10**139 - Fraction(1, 10**10)], 10**139, "1e-100", [1, 1, 0]),
    ],
    ids=["a tiny shortfall", "a tiny gain", "a faint hope of a vast gain"],
)
def test_surpluses_beyond_the_range_of_floats(prices, valuation, beliefs, cycle):
    problem = one_segment(
        prices,
        arrivals=[1],
        valuations=[valuation],
        transitions=[[1]],
        beliefs=[[beliefs]],
        patience=2,
        behaviour="expected-surplus",
    )
    sales = mp.evaluate(problem, [prices[level] for level in cycle]).sales
    assert [list(sales)] == Valuer(problem).sales(tuple(cycle))


def test_a_slow_discount_keeps_its_precision():
    problem = case("shop", discount_rate=1e-9)
    value = mp.evaluate(problem, [40, 30, 20], prefix=[50]).value
    assert value == pytest.approx(float(Valuer(problem).value(Policy((2, 1, 0), (3,)))), rel=1e-14)


@pytest.mark.parametrize("behaviour", ["patient", "lowest-price", "expected-surplus"])
def test_a_long_wait_within_one_phase_can_be_stopped(behaviour):
    shoppers = dataclasses.replace(case("shop").segments[0], patience=200, behaviour=behaviour)
    problem = mp.Problem(mp.Market([20, 30, 40, 50], [shoppers]), pace=200)
    beats = []

    def heartbeat():
        beats.append(None)
        if len(beats) == 100:
            raise Stopped("enough")

    with spending(Budget(heartbeat=heartbeat)), pytest.raises(Stopped):
        mp.evaluate(problem, [30])
