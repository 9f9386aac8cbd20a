import dataclasses
import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.methods.constant.cycles import best_decreasing, best_nested
from milp_pricing.methods.constant.demand import demand_of
from tests.support import case, problems


@st.composite
def constant_markets(draw, most_prices=4, most_memory=3, uniform=False):
    prices = sorted(draw(st.sets(st.integers(1, 12), min_size=1, max_size=most_prices)))
    pace, memory = draw(st.integers(1, 3)), draw(st.integers(1, most_memory))
    waits = st.just(memory * pace) if uniform else st.integers(0, memory * pace)
    stays = st.sampled_from([1] if uniform else [1, 1, 0.9, 0.5, 0])
    segments = []
    for _ in range(draw(st.integers(1, 3))):
        own = draw(st.none() | st.lists(st.integers(0, 13), min_size=1, max_size=3))
        # Fewer customers at higher valuations keep many prices in contention.
        masses = [draw(st.integers(0, 9)) * (200 // (v + 1) ** 2) for v in own or prices]
        if own and draw(st.booleans()):
            paths = [[valuation] * (draw(waits) + 1) for valuation in own]
            segments.append(mp.Segment(paths=paths, weights=masses))
            continue
        chain = np.diag([draw(stays) for _ in masses])
        segments.append(
            mp.Segment(arrivals=masses, transitions=chain, valuations=own, patience=draw(waits))
        )
    return mp.Problem(
        mp.Market(prices, segments),
        pace=pace,
        unit_cost=draw(st.sampled_from([0, 0, 0, 1, 3.5, 20])),
        simple=draw(st.booleans()),
    )


def steady(arrivals, patience, stay=1):
    return mp.Segment(
        arrivals=arrivals, transitions=stay * np.eye(len(arrivals)), patience=patience
    )


@settings(max_examples=50)
@given(constant_markets())
def test_it_agrees_with_the_full_graph(problem):
    optimum = mp.solve(problem, method="howard", exact=True).value
    exact, rounded = (mp.solve(problem, exact=flag) for flag in (True, False))
    assert (exact.method, exact.status, rounded.status) == ("constant", "optimal", "optimal")
    assert exact.value == exact.bound == optimum
    assert rounded.value == pytest.approx(float(optimum), rel=1e-9)
    assert rounded.bound >= float(optimum)


@given(constant_markets(most_prices=8, most_memory=8, uniform=True))
def test_theorem_1_a_short_decreasing_cycle_is_as_good_as_any(problem):
    demand = demand_of(problem, exact=True)
    assert demand.uniform
    (total, cycle), (any_total, any_cycle) = best_decreasing(demand), best_nested(demand)
    assert Fraction(total, len(cycle)) == Fraction(any_total, len(any_cycle))
    assert list(cycle) == sorted(cycle, reverse=True)
    assert len(cycle) <= len(problem.prices) + problem.memory - 1


def test_with_two_patience_levels_the_best_cycle_may_rise_twice():
    segments = [steady([0, 2, 1], 1), steady([2, 0, 0], 3)]
    problem = mp.Problem(mp.Market([2, 3, 6], segments))
    result = mp.solve(problem, exact=True)
    assert result.method == "constant"
    assert result.value == mp.solve(problem, method="howard", exact=True).value
    decreasing = (
        cycle
        for size in range(1, 8)
        for cycle in itertools.combinations_with_replacement([6, 3, 2], size)
    )
    assert result.value > max(mp.evaluate(problem, c, exact=True).value for c in decreasing)


@pytest.mark.parametrize("others", [[], [steady(np.full(50, 0.1), 7, stay=0.9)]])
def test_fifty_prices_and_a_patience_of_a_hundred(others):
    segments = [steady(np.linspace(1, 0.1, 50), 100), *others]
    result = mp.solve(mp.Problem(mp.Market(range(1, 51), segments)))
    assert (result.method, result.status) == ("constant", "optimal")
    assert result.value > 1.2 * result.fixed_value


def test_a_gap_of_zero_is_closed_without_the_graph():
    problem = mp.Problem(mp.Market([1, 2, 3], [steady([0.5, 0.3, 0.2], 30)]))
    result = mp.solve(problem, gap=0)
    assert (result.status, result.gap) == ("optimal", 0)


@pytest.mark.parametrize(
    ("segment", "changes", "reason"),
    [
        ({}, {"change_cost": 1}, "change_cost"),
        ({}, {"discount_rate": 0.1}, "discount_rate"),
        ({}, {"size": 3}, "size"),
        ({"behaviour": "lowest-price"}, {}, "lowest-price"),
        ({"transitions": [[1, 0], [1e-30, 0.5]]}, {}, r"transitions\[1\]"),
        ({"transitions": [[0.5, 0], [0, 0.5]], "patience": "unbounded"}, {}, "unbounded"),
    ],
)
def test_what_it_does_not_cover_is_refused(segment, changes, reason):
    market = mp.Market([1, 2], [dataclasses.replace(steady([1, 1], 2), **segment)])
    with pytest.raises(mp.UnsupportedError, match=reason):
        mp.solve(mp.Problem(market, **changes), method="constant")


def test_changing_paths_and_tables_are_refused():
    market = mp.Market([1, 2], [mp.Segment(paths=[[1, 1], [2, 1]])])
    with pytest.raises(mp.UnsupportedError, match=r"paths\[1\]"):
        mp.solve(mp.Problem(market), method="constant")
    with pytest.raises(mp.UnsupportedError, match="reward table"):
        mp.solve(mp.Problem(mp.RewardTable([1, 2], np.eye(2))), method="constant")


def test_finding_5_depends_on_a_tie():
    problem = case("finding-5a")
    loss = mp.paper.constant_valuation_loss(problem)
    assert loss.ties_searched
    assert loss.optimum.cycle == (1.45, 1.3)
    assert {loss.luckiest.cycle, loss.unluckiest.cycle} == {(1.3, 1), (1.45, 1)}
    lost = [1 - mp.evaluate(problem, [high, 1]).value / loss.optimum.value for high in (1.3, 1.45)]
    assert [loss.least_loss, loss.most_loss] == pytest.approx(sorted(lost))
    assert lost[0] == pytest.approx(0.070, abs=5e-4)


@settings(max_examples=20)
@given(problems(most_memory=1))
def test_the_loss_spans_every_tied_cycle(problem):
    loss, values = mp.paper.constant_valuation_loss(problem), {}
    for size in range(1, len(problem.prices) + 1):
        for cycle in itertools.permutations(problem.prices, size):
            values[cycle] = mp.evaluate(loss.as_if.problem, cycle, exact=True).value
    tied = [mp.evaluate(problem, c).value for c in values if values[c] == max(values.values())]
    assert (loss.luckiest.value, loss.unluckiest.value) == pytest.approx((max(tied), min(tied)))


def test_the_loss_says_when_ties_were_not_searched():
    loss = mp.paper.constant_valuation_loss(case("shop-discounted"), keep_leaving=True)
    assert not loss.ties_searched
    assert loss.as_if.problem.segments[0].transitions[0] == (0.9, 0, 0, 0)
    assert loss.least_loss == loss.most_loss >= 0


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("appendix-b", "keep_leaving"),
        ("rule-phase-sales", "sales"),
        ("rules-in-conflict", "infeas"),
    ],
)
def test_a_loss_without_meaning_is_refused(name, reason):
    with pytest.raises(mp.UnsupportedError, match=reason):
        mp.paper.constant_valuation_loss(case(name))
