"""Plans, costs by phase and scenarios: the evaluator, the reference and the simulator."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.customers.ceiling import ceiling, relative_rounding
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.customers.truncation import tail_sales, tail_value, with_patience
from milp_pricing.problem.policy import Policy
from milp_pricing.witnesses.reference.valuation import Valuer
from tests.constraints import calendars
from tests.policies import KNOWN, known_plan


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima_and_probes(name):
    known, problem = KNOWN[name], known_plan(name)
    for calendar in filter(lambda entry: "prices" in entry, (known, known["probe"])):
        for exact in {False, problem.discount_rate is None}:
            evaluation = mp.evaluate(problem, calendar["prices"], exact=exact)
            assert float(evaluation.value) == pytest.approx(calendar["value"], rel=1e-12)
            assert (not evaluation.violations) == calendar.get("obeys", True)


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
def test_the_reference_finds_the_known_optima(name):
    result = mp.solve(known_plan(name), method="reference")
    assert result.status == KNOWN[name]["status"]
    if result.status == "optimal":
        assert result.value == pytest.approx(KNOWN[name]["value"], rel=1e-12)


@st.composite
def calendars_with_policies(draw, **kinds):
    problem = draw(calendars(unbounded=True, **kinds))
    return problem, draw(rows(problem))


def rows(problem):
    size = problem.sizes[0]
    return st.lists(st.integers(0, len(problem.prices) - 1), min_size=size, max_size=size).map(
        Policy
    )


def rounding(problem, value):
    """What the solvers allow for the error of a value in floats."""
    return relative_rounding(problem) * (2 * max(ceiling(problem), 0) + abs(value))


@settings(max_examples=80)
@given(calendars_with_policies())
def test_the_evaluator_agrees_with_the_reference(drawn):
    problem, policy = drawn
    valuer, rough = Valuer(problem), Evaluator(problem)
    value, units = valuer.value(policy), valuer.phase_units(policy)
    assert abs(Fraction(rough.value(policy)) - value) <= rounding(problem, float(value))
    assert value <= ceiling(problem) + rounding(problem, float(value))
    assert rough.values(policy) == pytest.approx(valuer.values(policy), rel=1e-12, abs=1e-11)
    assert rough.phase_units(policy) == pytest.approx(np.array(units, float), rel=1e-12, abs=1e-12)
    assert set(rough.violations(policy)) == set(valuer.violations(policy))
    if problem.discount_rate is None:
        exact = Evaluator(problem, exact=True)
        evaluation = exact.evaluate(policy)
        assert isinstance(evaluation.value, Fraction)
        assert (evaluation.value, exact.values(policy)) == (value, valuer.values(policy))
        assert exact.phase_units(policy).tolist() == units
        assert set(evaluation.violations) == set(valuer.violations(policy))
        assert list(map(sum, zip(*evaluation.sales_by_segment, strict=True))) == [*evaluation.sales]
        if not isinstance(problem.market, mp.Scenarios):
            assert list(map(list, evaluation.sales_by_segment)) == valuer.sales(policy.cycle)


@settings(max_examples=60)
@given(calendars_with_policies(most_rules=0))
def test_the_simulator_agrees(drawn):
    problem, policy = drawn
    prices = [problem.prices[level] for level in policy.cycle]
    low, high = mp.simulate(problem, prices, customers=20_000, confidence=1 - 1e-6).interval
    assert low - 1e-9 <= Evaluator(problem).value(policy) <= high + 1e-9


@settings(max_examples=30)
@given(calendars(unbounded=True, most_rules=0), st.data())
def test_a_batch_is_its_calendars_one_by_one(problem, data):
    policies = data.draw(st.lists(rows(problem), min_size=2, max_size=7))
    evaluator = Evaluator(problem)
    batch = evaluator.batch(np.array([policy.cycle for policy in policies]))
    for policy, value, values, units in zip(policies, *batch, strict=True):
        assert value == pytest.approx(evaluator.value(policy), rel=1e-12, abs=1e-11)
        assert values == pytest.approx(evaluator.values(policy), rel=1e-12, abs=1e-11)
        assert units == pytest.approx(evaluator.phase_units(policy), rel=1e-12, abs=1e-12)


@settings(max_examples=60)
@given(calendars_with_policies(most_rules=0, behaviours=("patient",)), st.integers(0, 3))
def test_the_tail_bounds_what_a_cut_leaves_out(drawn, patience):
    problem, policy = drawn
    cut = with_patience(problem, lambda _: patience)
    whole, short = Evaluator(problem), Evaluator(cut)
    assert whole.value(policy) - short.value(policy) <= tail_value(problem, cut) + 1e-9
    lost = whole.phase_units(policy) - short.phase_units(policy)
    assert np.maximum(lost, 0).sum(axis=1).max() <= tail_sales(problem, cut) + 1e-9
    gained = 0 if problem.stock is None else tail_sales(problem, cut)
    assert np.maximum(-lost, 0).sum(axis=1).max() <= gained + 1e-9


@settings(max_examples=30)
@given(calendars(plan=False, behaviours=("patient",), most_rules=0), st.data())
def test_one_more_lap_after_many_earns_the_cycles_value_in_each_period(problem, data):
    problem = dataclasses.replace(problem, discount_rate=None)
    lap = [problem.prices[level] for level in data.draw(rows(problem)).cycle]
    laps, season = problem.memory, problem.season
    plan = dataclasses.replace(
        problem,
        size=None,
        horizon=len(lap),
        history=lap * laps,
        season=season and season * (laps + 1),
    )
    repeated, once = (mp.evaluate(each, lap, exact=True) for each in (problem, plan))
    assert once.value == repeated.value * len(lap) * problem.pace
    assert (once.sales, once.profit) == (repeated.sales, repeated.profit)
    assert (once.plan, once.cycle) == (repeated.cycle, ())


def stayers(count=10, **keys):
    return mp.Segment(arrivals=[count], valuations=[5], transitions=[[1]], **{"patience": 1} | keys)


def test_the_last_units_are_shared_and_the_rest_of_the_plan_sells_nothing():
    market = mp.Market([4, 9], [stayers(name="a"), stayers(30, name="b")])
    problem = mp.Problem(market, horizon=3, history=[5.5], stock=100, salvage=1)
    evaluation = mp.evaluate(problem, [4, 4, 4], exact=True)
    assert evaluation.sales_by_segment == ((20, 5, 0), (60, 15, 0))
    assert (evaluation.stock_left, evaluation.value) == ((20, 0, 0), 400)
    assert mp.evaluate(problem, [9, 9, 4]).value == 80 * 4 + 20


@pytest.mark.parametrize("behaviour", ["lowest-price", "expected-surplus"])
def test_strategic_customers_look_ahead_only_as_far_as_selling_goes(behaviour):
    market = mp.Market([3, 4], [stayers(behaviour=behaviour)])
    assert mp.evaluate(mp.Problem(market, horizon=2), [3, 4]).sales == (10, 10)
    going_on = mp.evaluate(mp.Problem(market, horizon=2, after=[3]), [3, 4])
    assert (going_on.sales, going_on.value) == ((10, 0), 60)


@pytest.mark.parametrize("excess", [0, Fraction(1, 10**30), -Fraction(1, 10**30)])
def test_a_limit_on_sales_within_rounding_is_judged_exactly(excess):
    markets = [mp.Market([4], [stayers(count)]) for count in (Fraction(1, 3) + excess, 0.1)]
    rule = mp.PhaseSales(min=0.1, max="1/3")
    problem = mp.Problem(mp.Scenarios(markets), horizon=2, rules=[rule], discount_rate=0.1)
    assert bool(mp.evaluate(problem, [4, 4]).violations) == (excess > 0)


@pytest.mark.parametrize(("limits", "obeys"), [({"max": 11}, True), ({"min": 11}, False)])
def test_a_clear_limit_on_sales_needs_no_fractions(monkeypatch, limits, obeys):
    monkeypatch.setattr(Evaluator, "_exact_twin", None)
    problem = mp.Problem(mp.Market([4], [stayers()]), size=2, rules=[mp.PhaseSales(**limits)])
    assert (not mp.evaluate(problem, [4]).violations) == obeys
