"""Method "refine". Every round's bound is compared with an exact optimum, without a tolerance."""

import dataclasses
import itertools
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import milp_pricing as mp
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.customers.worths import Waiting
from milp_pricing.graph.bounding import blend_kernels, blending
from milp_pricing.methods import refine
from milp_pricing.methods.refine import growing_blends, growing_trie
from milp_pricing.methods.refine.local_search import LocalSearch
from milp_pricing.problem.policy import Policy
from milp_pricing.studies import random_market
from tests.support import EXPECTED, ROOT, case, is_rotation, problems

PATIENT = {"behaviours": ["patient"], "paths": False}
BOUNDED = problems(3, 4, **PATIENT)
ANY_PATIENCE = problems(3, 4, unbounded=True, **PATIENT)


def scrambling(points, simplex, targets, earned, scores, sources, weights, fresh, tolerance):
    """A kernel that is wrong in every way."""
    random = np.random.default_rng(len(points.rows))
    sources[:] = random.integers(len(points.rows), size=sources.shape)
    weights[:] = random.choice([0, 0, 0.3, 0.01, -1, 7, np.nan, np.inf], size=weights.shape)
    fresh[:] = random.random(fresh.shape) < 0.5


def interpreted(*arguments):
    with np.errstate(all="ignore"):
        blend_kernels.reblend(*arguments)


def with_kernel(kernel):
    return mock.patch.object(blending, "_kernel", lambda small: kernel)


def attainable(problem):
    """The exact optimum, or with unbounded patience the exact value of the best short cycle."""
    if not problem.unbounded:
        return mp.solve(problem, method="howard", exact=True).value
    return mp.solve(dataclasses.replace(problem, size=(3, 4)), method="reference", exact=True).value


def check_rounds(problem, rounds, most):
    optimum, exact = attainable(problem), Evaluator(problem, exact=True)
    for latest in itertools.islice(rounds, most):
        assert latest.bound >= optimum
        assert latest.bound >= exact.value(Policy(latest.cycle))


def blended_rounds(problem, *outlasted):
    waiting = Waiting(problem, *outlasted)
    return growing_blends.rounds(waiting, LocalSearch(waiting, (0,)))


def check_solved(problem):
    result, optimum = mp.solve(problem, method="refine"), attainable(problem)
    assert result.bound >= optimum
    assert result.value >= optimum - 1e-9 * abs(optimum) - 1e-12
    assert result.status == "optimal" or abs(result.value) < 1e-9  # no relative gap at 0
    assert result.value == pytest.approx(mp.evaluate(problem, result.cycle).value, abs=1e-12)


def long(name):
    return mp.load(ROOT / "benchmarks" / "inputs" / f"long-{name}.toml")


@settings(max_examples=25)
@given(ANY_PATIENCE)
def test_every_round_on_the_trie_bounds_the_optimum(problem):
    check_rounds(problem, growing_trie.rounds(problem, Waiting(problem), 0), 8)


@settings(max_examples=20)
@given(ANY_PATIENCE, st.sampled_from([0, 0.9]), st.sampled_from([interpreted, scrambling]))
def test_every_round_on_blends_bounds_the_optimum(problem, outlasted, kernel):
    with with_kernel(kernel):
        check_rounds(problem, blended_rounds(problem, outlasted), 3)


def test_ignoring_ages_allows_for_sales_at_a_loss():
    poor = mp.Segment(arrivals=[1], transitions=[[0.6]], valuations=[1], patience=2)
    problem, cycle = mp.Problem(mp.Market([1, 5], [poor]), unit_cost=4), (1, 1, 1, 1, 0)
    ageless = Waiting(problem, 0.4)
    assert ageless.cells == 1
    assert ageless.value(cycle) >= Evaluator(problem).value(Policy(cycle))


@given(ANY_PATIENCE, st.lists(st.integers(0, 1), min_size=1, max_size=6), st.integers(0, 1))
def test_the_boxes_hold_every_worth(problem, cycle, lift):
    waiting, cycle = Waiting(problem), [min(k + lift, len(problem.prices) - 1) for k in cycle]
    assert waiting.value(cycle) == pytest.approx(Evaluator(problem).value(Policy(cycle)), abs=1e-9)
    pooling = waiting.pooled(np.eye(waiting.cells))
    for worth in waiting.worths(cycle):
        for box, point in (
            (waiting.box, worth),
            (waiting.pooled_box(), np.linalg.solve(pooling, worth)),
        ):
            assert (np.abs(point - box.centre) <= box.radius + 1e-14).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_finds_the_cheapest_blend(seed):
    random = np.random.default_rng(seed)
    rows, cost, target = random.random((40, 5)), random.random(40), random.random(5)
    columns, span = rows.T.astype(np.float32), np.array([[0, 40]])
    points = blend_kernels.Points(rows, columns, np.arange(40), cost[None], span)
    sources, weights = np.zeros((1, 1, 7), dtype=int), np.eye(1, 7)[None]
    arcs = target[None, None], np.zeros((1, 1)), np.full((1, 1), np.inf), sources, weights
    interpreted(points, blend_kernels.new_simplex(40, 5), *arcs, np.zeros((1, 1), bool), 1e-12)
    chosen, shares = sources[0, 0], weights[0, 0]
    matrix = np.block([[rows.T, np.eye(5), -np.eye(5)], [np.ones(40), np.zeros(10)]])
    best = linprog(np.append(cost, np.ones(10)), A_eq=matrix, b_eq=np.append(target, 1))
    found = shares @ cost[chosen] + np.abs(target - shares @ rows[chosen]).sum()
    assert (shares.sum(), found) == pytest.approx((1, best.fun))


@settings(max_examples=15)
@given(BOUNDED)
def test_small_markets_are_solved(problem):
    check_solved(problem)


@pytest.mark.slow
@settings(max_examples=80)
@given(problems(4, 4, unbounded=True, **PATIENT), st.sampled_from([0, 0.9]))
def test_compiled_rounds_bound_the_optimum_to_the_end(problem, outlasted):
    with with_kernel(blending._kernel(small=False)):
        check_rounds(problem, blended_rounds(problem, outlasted), 8)
    with mock.patch.multiple(refine, SMALL_ARCS=0, _QUICK_WORK=0):
        check_solved(problem)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["dense", "sticky", "walk"])
@pytest.mark.parametrize(
    "terms",
    [{}, {"unit_cost": 1.1}, {"change_cost": 0.03}, {"pace": 2, "change_cost": 0.01}],
    ids=str,
)
def test_larger_markets_agree_with_howard(family, terms):
    markets = [
        random_market(family, levels=5, patience=patience, seed=patience, leaving=0.15)
        for patience in (7, 3)
    ]
    segments = [market.segments[0] for market in markets]
    problem = mp.Problem(mp.Market(markets[0].prices, segments), **terms)
    optimum = mp.solve(problem, method="howard").value
    for outlasted in (0, 0.9):
        for latest in itertools.islice(blended_rounds(problem, outlasted), 14):
            assert latest.bound >= optimum
    with mock.patch.multiple(refine, SMALL_ARCS=0, _QUICK_WORK=0):
        result = mp.solve(problem, method="refine")
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, rel=1e-9))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dense-20x52", "sticky-10x20", "walk-10x20"])
def test_long_memories(name):
    result = mp.solve(long(name), gap=1e-6)
    assert (result.status, result.method) == ("optimal", "refine")


@pytest.mark.parametrize("name", ["appendix-b", "table-2"])
def test_unbounded_cases(name):
    result, expected = mp.solve(case(name)), EXPECTED[name]
    assert (result.status, result.method) == ("optimal", "refine")
    assert result.value == pytest.approx(expected.get("value") or expected["value_at_least"], 1e-9)
    assert is_rotation(result.cycle, expected["cycle"])


def test_an_exact_finish():
    problem = case("shop-costs")
    assert mp.solve(problem, method="refine", exact=True).bound == attainable(problem)


@pytest.mark.parametrize("changes", [{}, {"unit_cost": 5}])
def test_a_gap_that_floats_cannot_meet_still_ends(changes):
    result = mp.solve(case("appendix-b", **changes), gap=0)
    assert 0 <= result.bound - result.value < 1e-10


def test_small_models_do_not_load_numba():
    code = (
        "import sys, milp_pricing as mp\n"
        "for name in 'appendix-b', 'table-2', 'shop-costs':\n"
        "    problem = mp.load(f'tests/cases/{name}.toml')\n"
        "    assert mp.solve(problem, method='refine').status == 'optimal'\n"
        "market = mp.studies.random_market('walk', levels=4, patience='unbounded', seed=1)\n"
        "assert mp.solve(mp.Problem(market)).status == 'optimal'\n"
        "assert 'milp_pricing.graph.bounding.blending' in sys.modules\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def interrupt_after(calls):
    counter = itertools.count()

    def callback(_):
        if next(counter) == calls:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"time_limit": 0.3}, "time limit"),
        ({"memory_limit": "1MB"}, "memory limit"),
        ({"callback": lambda now: now.gap is not None and now.gap < 0.15}, "callback"),
        ({"callback": interrupt_after(5)}, "interrupt"),
    ],
)
def test_a_stop_leaves_a_policy_and_a_bound(options, reason):
    problem = long("walk-10x20")
    good = mp.evaluate(problem, [problem.prices[k] for k in (8, 7, 5, 3, 0)]).value
    with with_kernel(interpreted):
        result = mp.solve(problem, **options)
    assert (result.status, result.stopped) == ("feasible", reason)
    assert result.value == pytest.approx(mp.evaluate(problem, result.cycle).value)
    assert result.bound > max(good, result.value)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("rule-count", "a size or rules"),
        ("shop-lowest-price", "needs patient customers"),
        ("paths", "lists paths"),
        ("shop-discounted", "discount_rate"),
    ],
)
def test_obstacles(name, reason):
    with pytest.raises(mp.UnsupportedError, match=f"{reason}.*can take this problem"):
        mp.solve(case(name), method="refine")


def test_a_table_is_refused():
    with pytest.raises(mp.UnsupportedError, match="a reward table has none"):
        mp.solve(mp.Problem(mp.RewardTable([1, 2], np.eye(2))), method="refine")
