"""The simulator agrees with `evaluate`, and its interval means what it says."""

import dataclasses
import json
import math
from fractions import Fraction

import pytest
from hypothesis import given, settings

import milp_pricing as mp
from milp_pricing.witnesses.simulation import simulate
from tests.policies import markets_with_policies, typed
from tests.support import EXPECTED, case

# So that hundreds of comparisons all pass, unless something is wrong.
SURE = 1 - 1e-6


def one_segment(prices, **segment):
    return mp.Problem(mp.Market(prices, [mp.Segment(**segment)]))


def covers(simulation, value):
    low, high = simulation.interval
    return low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "probe" in EXPECTED[name]])
def test_known_probes(name):
    probe = EXPECTED[name]["probe"]
    simulation = simulate(case(name), probe["cycle"], customers=100_000, confidence=SURE)
    assert covers(simulation, probe["value"])
    assert simulation.standard_error < 0.004 * probe["value"]


@settings(max_examples=60)
@given(markets_with_policies())
def test_it_agrees_with_evaluate(drawn):
    problem, policy = drawn
    simulation = simulate(problem, **typed(problem, policy), customers=20_000, confidence=SURE)
    assert covers(simulation, mp.evaluate(problem, **typed(problem, policy)).value)
    assert covers(simulation, simulation.value)


@pytest.mark.slow
@pytest.mark.parametrize("confidence", [0.5, 0.95])
def test_the_interval_covers_as_often_as_it_says(confidence):
    problem, cycle, runs = case("two-segments", discount_rate=0.2), [50, 30, 20], 400
    value = mp.evaluate(problem, cycle).value
    hits = sum(
        covers(simulate(problem, cycle, customers=500, seed=seed, confidence=confidence), value)
        for seed in range(runs)
    )
    assert abs(hits / runs - confidence) < 3 * math.sqrt(confidence * (1 - confidence) / runs)


def test_the_interval_covers_when_most_runs_see_no_buyer():
    problem = one_segment([5], paths=[[1], [5]], weights=[1999, 1])
    runs = [simulate(problem, [5], customers=1000, seed=seed) for seed in range(200)]
    assert sum(run.value == 0 for run in runs) > 100
    assert sum(covers(run, 5) for run in runs) >= 190


def test_the_standard_error_over_several_batches_is_that_of_a_coin():
    problem = one_segment([2], paths=[[1], [2]])
    simulation = simulate(problem, [2], customers=640_000)
    assert simulation.standard_error == pytest.approx(1 / 800, rel=1e-4)


@pytest.mark.parametrize(
    ("lead", "value"), [(0, 0.8), (-Fraction(1, 10**30), 0.8), (Fraction(1, 10**30), 0.7)]
)
def test_a_tie_buys(lead, value):
    problem = one_segment(
        [0.7, 0.9],
        arrivals=[1],
        valuations=[1],
        transitions=[[1]],
        beliefs=[[Fraction(1, 3) + lead]],
        patience=1,
        behaviour="expected-surplus",
    )
    assert simulate(problem, [0.9, 0.7], customers=10_000).value == pytest.approx(value, abs=0.01)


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
    assert simulate(problem, [2, 2, 2, 2, 2, 1], customers=1000).value == pytest.approx(1)


def test_customers_who_can_never_buy_are_not_followed_for_ever():
    problem = one_segment(
        [2], arrivals=[1], valuations=[1], transitions=[["0.99999999"]], patience="unbounded"
    )
    assert simulate(problem, [2]).value == 0


def test_an_empty_market_costs_its_changes():
    empty = one_segment([1, 2], paths=[[2]], weights=[0])
    simulation = simulate(dataclasses.replace(empty, change_cost=3, pace=2), [1, 2])
    assert (simulation.value, simulation.interval) == (-1.5, (-1.5, -1.5))


def test_a_seed_repeats_its_run():
    first, again, other = (
        simulate(case("shop"), [40, 20], customers=1000, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again
    assert first.value != other.value
    assert json.loads(json.dumps(first.to_dict()))["interval"] == list(first.interval)
    assert "95% confidence interval" in str(first)
    assert "1,000 customers, seed 1" in str(first)


@pytest.mark.parametrize(
    ("key", "value"),
    [("customers", 1), ("customers", 2.5), ("seed", -1), ("confidence", 95), ("confidence", 0)],
)
def test_bad_settings_are_named(key, value):
    with pytest.raises(mp.InputError, match=key):
        simulate(case("shop"), [40], **{key: value})


def test_a_reward_table_is_refused():
    with pytest.raises(mp.UnsupportedError, match="no customers"):
        simulate(mp.Problem(mp.RewardTable([1, 2], [[1, 2], [3, 4]])), [1])


@pytest.mark.parametrize("kind", ["stock gone as a period ends", "stock gone midway", "tied tail"])
def test_the_interval_covers_where_the_value_has_a_kink(kind):
    plan, prices = case("shop", horizon=3), [50, 40, 20]
    if kind == "tied tail":
        problem = dataclasses.replace(plan, market=mp.Scenarios([plan.market] * 4, tail=0.25))
    else:
        stock = sum(mp.evaluate(plan, prices).sales[:2]) * (1.5 if "midway" in kind else 1)
        problem = dataclasses.replace(plan, stock=stock, salvage=5)
    value = mp.evaluate(problem, prices).value
    runs = [simulate(problem, prices, customers=2000, seed=seed) for seed in range(40)]
    assert sum(covers(run, value) for run in runs) >= 36
    assert max(run.interval[1] - run.interval[0] for run in runs) < 0.5 * value
    assert (runs[0].plan, runs[0].cycle) == (tuple(prices), ())
