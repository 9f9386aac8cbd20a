"""The reference solver against known answers, hand calculations and plain brute force."""

import dataclasses
import itertools
import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.customers.truncation import with_patience
from milp_pricing.problem.policy import Policy, is_simple, rotations
from milp_pricing.problem.rules import Exclude
from milp_pricing.witnesses.reference.customers import ChainCustomers
from milp_pricing.witnesses.reference.cycles import necklaces, simple_cycles
from milp_pricing.witnesses.reference.enumeration import search_all
from milp_pricing.witnesses.reference.valuation import Valuer
from milp_pricing.witnesses.reference.workload import require_reach
from tests.policies import RATES, tables
from tests.support import EXPECTED, case, chains, problems

IN_REACH = [
    name
    for name in EXPECTED
    if not case(name).unbounded and (case(name).sizes or case(name).memory <= 2)
]


def two_prices(patience, **changes):
    shoppers = mp.Segment(arrivals=[3, 2], transitions=[[0.7, 0.1], [0.2, 0.6]], patience=patience)
    return mp.Problem(mp.Market([1, 2], [shoppers]), **changes)


def words(problem, sizes):
    levels = range(len(problem.prices))
    return [word for size in sizes for word in itertools.product(levels, repeat=size)]


def best_of(problem, policies):
    valuer = Valuer(problem)
    values = (valuer.value(policy) for policy in policies if not valuer.violations(policy))
    return max((value for value in values if value is not None), default=None)


def optimum(problem):
    """The enumeration's best value. Each policy on the way must be allowed and rightly valued."""
    valuer, values = Valuer(problem), []
    for policy, value in search_all(valuer):
        assert valuer.value(policy) == value
        assert not valuer.violations(policy)
        values.append(value)
    assert values == sorted(set(values))
    return values[-1] if values else None


@pytest.mark.slow
@pytest.mark.parametrize("name", IN_REACH)
def test_known_cases(name):
    result = mp.solve(case(name), method="reference", exact=True)
    assert result.status == EXPECTED[name]["status"]
    if result.status == "optimal":
        assert isinstance(result.value, Fraction)
        assert result.value == result.bound == pytest.approx(EXPECTED[name]["value"], rel=1e-12)


@pytest.mark.parametrize(("levels", "size"), [(1, 4), (2, 1), (2, 6), (3, 4), (4, 3)])
def test_necklaces_are_every_cycle_once(levels, size):
    every = {max(rotations(word)) for word in itertools.product(range(levels), repeat=size)}
    assert sorted(necklaces(levels, size)) == sorted(every)


@pytest.mark.parametrize(("levels", "memory"), [(1, 3), (4, 1), (2, 3), (3, 2)])
def test_simple_cycles_are_every_simple_necklace_once(levels, memory):
    sizes = range(1, levels**memory + 1)
    every = [c for size in sizes for c in necklaces(levels, size) if is_simple(c, memory)]
    assert sorted(simple_cycles(levels, memory)) == sorted(every)


def test_the_largest_graphs_in_reach():
    assert sum(1 for _ in simple_cycles(2, 5)) == 30_176
    assert sum(1 for _ in simple_cycles(4, 2)) == 120_538
    require_reach(two_prices(5))


@given(chains(3), st.lists(st.integers(0, 2), min_size=1, max_size=4))
def test_expected_surplus_is_the_mean_over_every_future(beliefs, seen):
    prices, valuations = (2, 3, 5), (3, 4, 7)

    def best_later(state, later, best):
        if not later:
            return best
        onward = (
            chance * best_later(j, later[1:], max(best, valuations[j] - prices[later[0]]))
            for j, chance in enumerate(beliefs[state])
        )
        return sum(onward) + (1 - sum(beliefs[state])) * best

    expected = [0] * len(seen)
    for state, mass in enumerate([1, 2, 4]):
        for age, level in enumerate(seen):
            if valuations[state] - prices[level] >= best_later(state, seen[age + 1 :], 0):
                expected[age] += mass
                break
    segment = mp.Segment(
        arrivals=[1, 2, 4],
        valuations=valuations,
        transitions=[[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        beliefs=beliefs,
        patience=len(seen) - 1,
        behaviour="expected-surplus",
    )
    assert ChainCustomers(segment, prices).purchases(seen) == expected


def test_a_lowest_price_path_looks_only_as_far_as_it_lasts():
    segment = mp.Segment(paths=[[3, 3], [3, 3, 3]], weights=[1, 10], behaviour="lowest-price")
    sales = Valuer(mp.Problem(mp.Market([1, 2], [segment]))).sales((1, 1, 0))
    assert sales == [[1, 0, 32]]


def test_a_discounted_policy_starts_empty_and_pays_for_no_first_change():
    market = mp.Market([1, 2], [mp.Segment(paths=[[1, 1]], weights=[1])])
    problem = mp.Problem(market, discount_rate=math.log(2), change_cost=3)
    # Nothing, then two sales less a change, then one sale in each period.
    by_hand = 0 + (2 - 3) / 2 + (1 / 4) / (1 - 1 / 2)
    assert Valuer(problem).value(Policy((0,), (1,))) == pytest.approx(by_hand, abs=1e-15)
    assert Valuer(problem).value(Policy((0,))) == pytest.approx(2, abs=1e-15)


@pytest.mark.parametrize(("rate", "prefix"), [(None, ()), (0.2, ()), (0.2, (1, 0, 1))])
def test_unbounded_patience_is_the_limit_of_long_ones(rate, prefix):
    problem, policy = two_prices("unbounded", pace=2, discount_rate=rate), Policy((1, 1, 0), prefix)
    long = with_patience(problem, lambda _: 150)
    assert Valuer(problem).value(policy) == pytest.approx(Valuer(long).value(policy), rel=1e-13)


@st.composite
def calendars(draw):
    problem = draw(problems(unbounded=True))
    most, low = draw(st.integers(1, 4)), problem.prices[:1]
    least = draw(st.integers(1, most))
    rules = [
        mp.Pin(phases=[most], prices=low),
        mp.Count(prices=low, max=1),
        mp.Changes(min=2),
        mp.PhaseSales(max=6),
        Exclude(calendars=((problem.prices[1], problem.prices[0]),)),
    ]
    return dataclasses.replace(
        problem,
        size=[least, most],
        simple=not problem.unbounded and draw(st.booleans()),
        season=[1, 3, 0, 0.5][:most] if least == most and draw(st.booleans()) else None,
        discount_rate=draw(RATES),
        rules=draw(st.lists(st.sampled_from(rules), max_size=2)),
    )


@given(calendars())
def test_with_a_size_it_finds_the_best_of_all_words(problem):
    assert optimum(problem) == best_of(problem, map(Policy, words(problem, problem.sizes)))


@pytest.mark.parametrize("pins", [[], [mp.Pin(phases=[1, 3], prices=[1])]])
def test_long_simple_cycles_are_found_by_walking_the_strings(pins):
    problem = two_prices(3, size=[6, 30], simple=True, rules=pins)
    assert optimum(problem) == best_of(problem, map(Policy, words(problem, range(6, 10))))


@settings(max_examples=25)
@given(tables(blocks=[1]))
def test_without_a_size_no_prefix_and_cycle_beats_it(problem):
    # Four strings of levels leave room for no more than four phases in all.
    splits = range(4 if problem.discount_rate else 1)
    policies = [
        Policy(word[split:], word[:split])
        for word in words(problem, range(1, 6))
        for split in splits[: len(word)]
    ]
    assert optimum(problem) == best_of(problem, policies)


@settings(max_examples=12)
@given(tables(blocks=[2]), st.sampled_from([None, 4]))
def test_blocks_are_solved_lifted_or_by_size(problem, size):
    problem = dataclasses.replace(problem, size=size)
    result = mp.solve(problem, method="reference")
    best = best_of(problem, map(Policy, words(problem, problem.sizes or [2, 4, 6, 8])))
    if best is None:
        assert result.status == "infeasible"
    elif problem.discount_rate and not size:  # where a prefix may do better
        assert result.value >= best - 1e-12 * (1 + abs(best))
    else:
        assert result.value == pytest.approx(float(best), abs=1e-11)


def test_unbounded_patience_is_exact_with_a_size_and_bounded_without():
    sized = mp.solve(case("appendix-b", size=[1, 6]), method="reference", exact=True)
    assert (sized.status, sized.value) == ("optimal", Fraction("1.1389"))
    free = mp.solve(case("appendix-b"), method="reference")
    assert free.value == pytest.approx(1.1389, rel=1e-12)
    assert free.bound >= free.value


def test_a_stop_returns_the_best_so_far_and_claims_no_proof():
    problem = case("shop", size=11)
    fixed = mp.evaluate(problem, [30]).value
    result = mp.solve(problem, method="reference", callback=lambda now: (now.value or 0) > fixed)
    assert (result.status, result.stopped) == ("feasible", "callback")
    assert fixed < result.value <= EXPECTED["shop"]["value"] <= result.bound


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (case("shop"), r'about 1.9e21 simple cycles.*"auto"'),
        (case("shop", size=52), r'about 3.9e29 cycles.*"milp"'),
        (two_prices(6), "simple cycles"),
        (two_prices(100_000), "more than 1e1000000"),
        (two_prices(50_000, pace=50_000), "out of reach"),
    ],
)
def test_too_much_work_is_refused_with_the_count(problem, message):
    with pytest.raises(mp.TooLargeError, match=message):
        require_reach(problem)


@pytest.mark.parametrize(
    ("problem", "exact", "message"),
    [
        (two_prices(1, size=2, rules=[print]), False, "function"),
        (two_prices(1, discount_rate=0.1), True, "discount_rate"),
        (two_prices("unbounded"), True, "unbounded"),
        (two_prices(6), False, "out of reach"),
    ],
)
def test_what_it_cannot_do_is_refused(problem, exact, message):
    with pytest.raises(mp.UnsupportedError, match=message):
        mp.solve(problem, method="reference", exact=exact)


@pytest.mark.parametrize("rate", [None, 0.1])
def test_a_disagreement_with_the_evaluator_is_an_error(monkeypatch, rate):
    honest = Evaluator.value
    shrunk = 1 - Fraction(1, 10**11)
    monkeypatch.setattr(Evaluator, "value", lambda self, policy: honest(self, policy) * shrunk)
    with pytest.raises(mp.SolverError, match="the reference values"):
        mp.solve(two_prices(2, discount_rate=rate), method="reference")
