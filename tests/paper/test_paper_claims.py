"""The paper's theorems and closed forms, on seeded random markets."""

import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.problem.policy import is_simple
from tests.support import EXPECTED, case, chains, problems

PATIENT = problems(behaviours=["patient"])
SHORT_WAITS = st.integers(1, 5)


def cycles(prices, longest):
    for size in range(1, longest + 1):
        for cycle in itertools.product(prices, repeat=size):
            if cycle == max(cycle[start:] + cycle[:start] for start in range(size)):
                yield cycle


def run_lengths(cycle):
    """Around the cycle. A fixed price has none."""
    starts = [phase for phase, price in enumerate(cycle) if price != cycle[phase - 1]]
    return [b - a for a, b in itertools.pairwise(starts + [s + len(cycle) for s in starts[:1]])]


def patience_of(problem):
    return max(segment.longest_wait for segment in problem.segments)


def with_segment(problem, **changes):
    segment = dataclasses.replace(problem.segments[0], **changes)
    return dataclasses.replace(problem, market=mp.Market(problem.prices, [segment]))


@st.composite
def lively(draw, most_prices=3, patience=SHORT_WAITS):
    """Markets whose fixed prices earn much alike, so that cycles often win."""
    levels = draw(st.integers(2, most_prices))
    prices = [10, 14, 20][:levels]
    arrivals = [draw(st.integers(8, 12)) for _ in prices[1:]] + [draw(st.integers(16, 24))]
    noise = np.array(draw(chains(levels)))
    transitions = Fraction(9, 10) * np.eye(levels, dtype=int) + noise / 20
    segment = mp.Segment(arrivals=arrivals, transitions=transitions, patience=draw(patience))
    costs = {key: draw(st.sampled_from([0, 0, 1])) for key in ("unit_cost", "change_cost")}
    return mp.Problem(mp.Market(prices, [segment]), **costs)


@settings(max_examples=20)
@given(problems(most_prices=2) | lively(2, st.integers(1, 2)))
def test_some_m_simple_cycle_is_optimal(problem):
    # A simple cycle has at most K^M = 4 phases here.
    values = {c: mp.evaluate(problem, c).value for c in cycles(problem.prices, 7)}
    simple = max(value for cycle, value in values.items() if is_simple(cycle, problem.memory))
    assert simple == pytest.approx(max(values.values()))
    assert simple == pytest.approx(mp.solve(problem).value)


@settings(max_examples=20)
@given(lively(2, st.integers(1, 3)))
def test_no_price_needs_holding_beyond_the_patience(problem):
    brief = [
        cycle
        for cycle in cycles(problem.prices, 2**problem.memory)
        if max(run_lengths(cycle), default=0) <= patience_of(problem)
    ]
    best = max(mp.evaluate(problem, cycle).value for cycle in brief)
    assert best == pytest.approx(mp.solve(problem).value)


@settings(max_examples=25)
@given(PATIENT, st.data())
def test_the_affine_identity(problem, data):
    form = mp.paper.affine_form(problem, exact=True)
    prices = st.sampled_from(problem.prices)
    waiting = None
    for price, periods in data.draw(st.lists(st.tuples(prices, st.integers(1, 3)), max_size=3)):
        waiting = mp.paper.revenue_pair(problem, price, periods, waiting, exact=True).waiting
    extra = data.draw(st.integers(0, 3))
    for k, price in enumerate(problem.prices):
        pair = mp.paper.revenue_pair(problem, price, form.patience + extra, waiting, exact=True)
        carried = 0 if waiting is None else (form.C[k] * waiting).sum()
        assert pair.profit == form.A[k] + form.B[k] * extra + carried
        assert np.array_equal(pair.waiting, form.theta_bar[k])


@settings(max_examples=25)
@given(PATIENT, st.data())
def test_the_revenue_pair_and_the_affine_form_agree_with_evaluate(problem, data):
    problem = dataclasses.replace(problem, change_cost=0)
    levels = data.draw(st.lists(st.integers(0, len(problem.prices) - 1), min_size=1, max_size=4))
    cycle, waiting, profits = [problem.prices[k] for k in levels], None, []
    for price in cycle * (problem.memory + 1):
        waiting, profit = mp.paper.revenue_pair(problem, price, problem.pace, waiting)
        profits.append(profit)
    mean = np.mean(profits[-len(cycle) :]) / problem.pace
    assert mean == pytest.approx(mp.evaluate(problem, cycle).value)

    form = mp.paper.affine_form(problem)
    pace = form.patience + 2
    totals = (form.A + 2 * form.B)[levels] + form.T[np.roll(levels, 1), levels]
    slow = dataclasses.replace(problem, pace=pace)
    assert totals.mean() / pace == pytest.approx(mp.evaluate(slow, cycle).value)


def test_a_patience_in_the_thousands():
    problem = dataclasses.replace(with_segment(case("finding-5a"), patience=3000), pace=3000)
    form, result = mp.paper.affine_form(problem), mp.solve(problem)
    best = max(
        (form.A[list(c)] + form.T[np.roll(c, 1), list(c)]).mean() for c in cycles(range(4), 4)
    )
    assert (result.status, result.value) == ("optimal", pytest.approx(best / 3000))


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("shop-lowest-price", "prices after it"),
        ("shop-discounted", "discount_rate"),
        ("season", "season"),
        ("appendix-b", "truncate"),
    ],
)
def test_an_affine_form_without_meaning_is_refused(name, reason):
    with pytest.raises(mp.UnsupportedError, match=reason):
        mp.paper.affine_form(case(name))


@pytest.mark.parametrize(
    ("price", "waiting", "fault"),
    [
        (25, None, "not on the price ladder"),
        (20, [1, 1, 1, 1], r"waiting\[0\]"),
        (20, [[1, 1, 1, 1]], "3 rows"),
        (20, np.full((3, 4), -1.0), r"waiting\[0\]\[0\]"),
    ],
)
def test_a_bad_phase_is_named(price, waiting, fault):
    with pytest.raises(mp.InputError, match=fault):
        mp.paper.revenue_pair(case("shop"), price, 2, waiting)


@pytest.mark.slow
@settings(max_examples=30)
@given(lively(2) | problems(most_prices=2, most_memory=3), st.integers(1, 4))
def test_the_best_policy_whose_prices_last(problem, periods):
    schedule = mp.paper.best_lasting(problem, periods)
    cycle = [price for price, length in schedule.runs for _ in range(length // problem.pace)]
    assert min(length for _, length in schedule.runs) >= periods or len(schedule.runs) == 1
    assert schedule.value == pytest.approx(mp.evaluate(problem, cycle).value)
    assert schedule.value <= schedule.bound == pytest.approx(schedule.value, abs=1e-9)
    rivals = [
        rival
        for rival in cycles(problem.prices, 11)
        if min(run_lengths(rival), default=periods) * problem.pace >= periods
        and (periods > problem.pace or len(rival) < 7)
    ]
    assert max(mp.evaluate(problem, rival).value for rival in rivals) <= schedule.value + 1e-9


def test_lasting_prices_can_beat_whole_phases():
    problem = with_segment(case("shop"), patience=5)
    schedule = mp.paper.best_lasting(problem, 2)
    assert any(length % 2 for _, length in schedule.runs)
    assert schedule.value > mp.solve(dataclasses.replace(problem, pace=2)).value * (1 + 1e-6)


@pytest.mark.slow
@settings(max_examples=30)
@given(lively() | problems())
def test_a_fixed_price_is_optimal_from_the_threshold_on_and_not_before(problem):
    def fixed_is_optimal(pace):
        slow = dataclasses.replace(problem, pace=pace)
        fixed = max(mp.evaluate(slow, [price], exact=True).value for price in problem.prices)
        return mp.solve(slow, exact=True).value == fixed

    threshold, least = mp.paper.fixed_price_threshold(problem), max(1, patience_of(problem))
    assert threshold >= least
    if threshold > 200:
        assert not fixed_is_optimal(200)
        return
    assert fixed_is_optimal(threshold) and fixed_is_optimal(threshold + 5)
    assert threshold == least or not fixed_is_optimal(threshold - 1)


def test_no_threshold_exists_where_the_best_fixed_prices_tie():
    segment = mp.Segment(arrivals=[1, 1], transitions=[[1, 0], [0, 1]], patience=1)
    problem = mp.Problem(mp.Market([1, 2], [segment]))
    assert mp.paper.fixed_price_threshold(problem) == math.inf
    # Both fixed prices earn 2, and each markdown sells to one more customer.
    slow = dataclasses.replace(problem, pace=1000)
    assert mp.solve(slow, exact=True).value == 2 + Fraction(1, 2000)


def test_durations_refuse_a_size():
    with pytest.raises(mp.UnsupportedError, match="hold rule"):
        mp.paper.best_lasting(case("rule-none"), 2)
    with pytest.raises(mp.InputError, match="periods"):
        mp.paper.best_lasting(case("shop"), 0)


@settings(max_examples=20)
@given(chains(2, leaky=True), st.sampled_from([0.5, 0.2, 0.1]), st.integers(1, 9))
def test_the_epsilon_bound(chain, epsilon, low):
    chain = Fraction(4, 5) * np.array(chain)
    segment = mp.Segment(
        arrivals=[Fraction(low, 10), Fraction(10 - low, 10)],
        transitions=chain,
        patience="unbounded",
    )
    problem = mp.Problem(mp.Market([1, 2], [segment]))
    cut, form = mp.truncate(problem, epsilon), mp.paper.two_prices(problem)
    optimum, result = form.value(form.best_wait), mp.solve(cut)
    # The paper allows v_K ε / ν. Only a share ε of customers outlasts the cut, so v_K ε will do.
    assert result.value - 1e-12 <= optimum <= result.value + 2 * epsilon
    assert optimum <= mp.evaluate(problem, result.cycle).value + 2 * epsilon
    assert optimum <= mp.solve(problem, epsilon=epsilon).bound


@st.composite
def two_price_problems(draw, plain=False):
    stay = Fraction(draw(st.integers(0, 18)), 20)
    rise = (1 - stay) * Fraction(draw(st.integers(0, 5)), 10)
    segment = mp.Segment(
        arrivals=[draw(st.integers(1, 9)), draw(st.integers(1, 9))],
        transitions=[[stay, rise], [0.1, 0.7]],
        patience="unbounded",
    )
    market = mp.Market([10, draw(st.integers(11, 30))], [segment])
    if plain:
        return mp.Problem(market)
    costs = {key: draw(st.sampled_from([0, 1, 11])) for key in ("unit_cost", "change_cost")}
    return mp.Problem(market, pace=draw(st.integers(1, 3)), **costs)


@given(two_price_problems())
def test_the_two_price_form_agrees_with_evaluate(problem):
    form, (low, high) = mp.paper.two_prices(problem), problem.prices
    for wait in (0, 1, 2, 7):
        value = mp.evaluate(problem, [high] * wait + [low], exact=True).value
        assert form.value(wait) == float(value)
    assert form.value(math.inf) == float(mp.evaluate(problem, [high], exact=True).value)
    assert form.value(form.best_wait) >= max(map(form.value, [*range(200), math.inf]))


@settings(max_examples=200)
@given(two_price_problems(plain=True))
def test_the_condition_for_a_finite_reset_time(problem):
    form = mp.paper.two_prices(problem)
    assert form.resets == (-form.C * (1 - form.stay) < form.B - form.V < form.C)


def test_the_printed_condition_can_promise_a_reset_that_no_whole_time_gives():
    segment = mp.Segment(arrivals=[1, 1], transitions=[[0.5, 0], [0, 0]], patience="unbounded")
    form = mp.paper.two_prices(mp.Problem(mp.Market([1, 1.4], [segment])))
    assert form.C * math.log(form.stay) < form.B - form.V < form.C
    assert form.best_wait == 0


def test_the_best_reset_time_is_the_optimum_of_all_policies():
    problem = case("appendix-b")
    form, result = mp.paper.two_prices(problem), mp.solve(problem)
    assert list(result.cycle) == [1.8] * form.best_wait + [1]
    assert form.value(form.best_wait) == pytest.approx(EXPECTED["appendix-b"]["value"], rel=1e-12)


def test_a_very_long_reset_time():
    problem = with_segment(case("appendix-b"), transitions=[[0.999999, 0], [0, 0]], arrivals=[1, 9])
    form = mp.paper.two_prices(problem)
    wait = form.best_wait
    assert wait > 1000
    assert form.value(wait) > max(form.value(wait - 1), form.value(wait + 1))


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (case("shop"), "2 prices"),
        (with_segment(case("appendix-b"), patience=3), "unbounded"),
        (with_segment(case("appendix-b"), valuations=[1, 2]), "valuations"),
        (case("appendix-b", discount_rate=0.1), "discount_rate"),
    ],
)
def test_other_markets_have_no_two_price_form(problem, reason):
    with pytest.raises(mp.UnsupportedError, match=reason):
        mp.paper.two_prices(problem)
