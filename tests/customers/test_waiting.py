"""The step of waiting customers, against the reference. Also the recipe for a new behaviour."""

import dataclasses
import itertools
from enum import StrEnum
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.customers import behaviours
from milp_pricing.customers.ceiling import ceiling
from milp_pricing.customers.paths import PathTable, path_reach
from milp_pricing.customers.waiting import opening_mass, queue_of
from milp_pricing.plot.queues import waiting_by_valuation
from milp_pricing.problem import market
from milp_pricing.problem.policy import Policy
from milp_pricing.witnesses.reference.valuation import Valuer
from tests.constraints import plans
from tests.support import case


@st.composite
def plain_plans(draw):
    """One patient segment, whose plan sells without limit until it ends, and a calendar."""
    problem = draw(plans(behaviours=("patient",), scenarios=False, most_rules=0, unbounded=True))
    alone = mp.Market(problem.prices, problem.segments[:1])
    plain = dataclasses.replace(
        problem, market=alone, stock=None, salvage=0, after=(), change_cost=0
    )
    levels = st.integers(0, len(problem.prices) - 1)
    return plain, draw(st.lists(levels, min_size=problem.horizon, max_size=problem.horizon))


@settings(max_examples=60)
@given(plain_plans())
def test_steps_from_the_opening_mass_sell_and_earn_what_the_reference_says(drawn):
    problem, levels = drawn
    (plan,), (segment,), valuer = problem.timelines, problem.segments, Valuer(problem)
    exact = queue_of(segment, problem.prices, problem.pace, exact=True)
    discounted = queue_of(segment, problem.prices, problem.pace, plan.rate)
    mass, masses = opening_mass(segment, plan, exact=True), opening_mass(segment, plan)[None]
    units, value = [], 0
    for phase, level in enumerate(levels):
        sold, mass = exact.step(mass, level, Fraction(plan.arrivals(phase)))
        worth, masses = discounted.step(masses, np.array([level]), plan.arrivals(phase))
        units.append(sold)
        value += worth[0] * plan.weight(phase) * (problem.prices[level] - plan.unit_cost(phase))
    assert [units] == valuer.phase_units(Policy(levels))
    assert value == pytest.approx(float(valuer.value(Policy(levels))), rel=1e-12, abs=1e-11)


@settings(max_examples=30)
@given(plain_plans())
def test_those_drawn_as_waiting_who_can_afford_the_price_are_the_late_buyers(drawn):
    problem, levels = drawn
    (plan,), (segment,) = problem.timelines, problem.segments
    valuations, queue = waiting_by_valuation(problem, levels)
    prices = np.repeat([problem.prices[level] for level in levels], problem.pace)
    at_once = queue_of(segment, problem.prices, 1).own_sales[levels]
    at_once = (at_once * [plan.arrivals(t) for t in range(plan.size)]).repeat(problem.pace)
    sold = np.array(Valuer(problem).sales(tuple(levels))[0], dtype=float)
    assert (queue * (valuations[:, None] >= prices)).sum(axis=0) + at_once == pytest.approx(sold)


def test_nobody_is_drawn_as_waiting_once_a_scenario_has_sold_out():
    markets = [mp.Market([2, 4], [mp.Segment(paths=[[4], [2, 2]], weights=[n, 1])]) for n in (1, 5)]
    problem = mp.Problem(mp.Scenarios(markets), horizon=3, stock=7)
    assert waiting_by_valuation(problem, [1, 1, 1])[1].tolist() == [[0, 1, 0.5]]


def test_paths_afford_prices_that_floats_cannot_tell_apart():
    hair = Fraction(1, 10**30)
    segment = mp.Segment(paths=[[1 - hair, 1, 1 + hair], [2, 0, 2], [0]])
    assert path_reach(segment, (1, 1 + hair)).tolist() == [[0, 1, 2], [2, -1, -1], [-1, -1, -1]]


@pytest.fixture
def bargain_hunters(monkeypatch):
    """A behaviour added by the recipe: a name in `Behaviour`, and a function in `DECISIONS`."""

    def bargain(segment, prices):
        """Buy only with a surplus of 2, or at the last chance."""
        surplus = behaviours.surpluses(prices, segment.valuations or prices)
        eager, able = np.asarray(surplus >= 2, bool), np.asarray(surplus >= 0, bool)
        return lambda seen: np.concatenate([eager[seen[:, :-1]], able[seen[:, -1:]]], axis=1)

    names = {member.name: member.value for member in market.Behaviour} | {"BARGAIN": "bargain"}
    monkeypatch.setattr(market, "Behaviour", StrEnum("Behaviour", names))
    monkeypatch.setitem(behaviours.DECISIONS, "bargain", bargain)
    chain = mp.Segment(
        arrivals=[3, 1], valuations=[4.5, 5], transitions=np.eye(2), patience=2, behaviour="bargain"
    )
    paths = mp.Segment(paths=[[4.5] * 3, [5] * 3], weights=[3, 1], behaviour="bargain")
    return [mp.Problem(mp.Market([3, 4], [segment])) for segment in (chain, paths)]


def test_a_new_behaviour_is_followed_on_chains_and_paths_alike(bargain_hunters):
    for problem in bargain_hunters:
        # A valuation of 5 takes the first 3. One of 4.5 waits, and takes the price two periods on.
        assert mp.evaluate(problem, [3, 4, 4, 4]).sales == (6, 3, 3, 4)
        plan = dataclasses.replace(problem, horizon=2)
        assert mp.evaluate(plan, [3, 4]).sales == (1, 0)
        sized = dataclasses.replace(problem, size=3, unit_cost=[0, 9, 0])
        calendars = itertools.product(problem.prices, repeat=3)
        best = max(mp.evaluate(sized, prices).value for prices in calendars)
        assert mp.solve(sized).value == pytest.approx(best)
        assert mp.solve(problem, method="howard").value == 16


def test_what_does_not_know_a_new_behaviour_refuses_it(bargain_hunters):
    for problem in bargain_hunters:
        for method in ("reference", "refine", "constant"):
            with pytest.raises(mp.UnsupportedError, match="bargain"):
                mp.solve(problem, method=method)
        with pytest.raises(mp.UnsupportedError, match="bargain"):
            mp.simulate(problem, [3])
        with pytest.raises(mp.UnsupportedError, match="bargain"):
            mp.paper.affine_form(problem)


@pytest.mark.parametrize(
    ("keys", "named"),
    [({"horizon": 2}, "horizon"), ({"size": 2, "unit_cost": [0, 1]}, "unit_cost|size")],
)
def test_what_needs_all_phases_alike_refuses_the_rest(keys, named):
    problem = case("shop", **keys)
    for method in ("refine", "constant"):
        with pytest.raises(mp.UnsupportedError, match=named):
            mp.solve(problem, method=method)
    for closed_form in (mp.paper.affine_form, mp.paper.fixed_price_threshold):
        with pytest.raises(mp.UnsupportedError, match=named):
            closed_form(problem)
    with pytest.raises(mp.UnsupportedError, match=named):
        mp.paper.two_prices(case("appendix-b", **keys))


@pytest.mark.parametrize("behaviour", ["patient", "lowest-price"])
def test_many_paths_are_read_once_and_valued_rightly(monkeypatch, behaviour):
    drawn = np.random.default_rng(0).uniform(-1, 9, (300, 5)).round(1).clip(0)
    market = mp.Market([2, 4.5, 7], [mp.Segment(paths=drawn.tolist(), behaviour=behaviour)])
    problem, readings = mp.Problem(market, horizon=3, after=[7]), []
    expected = Valuer(problem).value(Policy((2, 0, 1)))
    monkeypatch.setattr(mp.Segment, "weighted_paths", lambda segment: pytest.fail("slow"))
    read = PathTable.__init__
    monkeypatch.setattr(PathTable, "__init__", lambda *given: readings.append(read(*given)))
    assert mp.evaluate(problem, [7, 2, 4.5]).value == pytest.approx(expected, rel=1e-13)
    assert mp.evaluate(problem, [7, 2, 4.5], exact=True).value == expected <= ceiling(problem)
    assert len(readings) == 1
