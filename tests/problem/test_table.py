"""Reward tables through `solve`, against sums taken straight from their definitions."""

import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from tests.support import is_rotation

CELLS = st.sampled_from([0, 1, 2, 3, -2, Fraction(7, 3), -math.inf])


@st.composite
def tables(draw):
    """Problems on at most four nodes or blocks."""
    levels, axes, block = draw(st.sampled_from([(3, 2, 1), (2, 3, 1), (2, 4, 2), (3, 1, 1)]))
    cells = draw(st.lists(CELLS, min_size=levels**axes, max_size=levels**axes))
    table = np.array(cells, dtype=object).reshape((levels,) * axes)
    return mp.Problem(
        mp.RewardTable(range(1, levels + 1), table, block),
        pace=draw(st.integers(1, 3)),
        change_cost=draw(st.sampled_from([0, 0, 1, "1/3"])),
    )


def phase_terms(problem, levels, phases):
    """The reward per period of each phase, and the cost of the change that follows it."""
    table, block = problem.market.table, problem.block
    for phase in range(phases):
        start = phase - phase % block
        cell = table[tuple(levels[start : start + table.ndim])]
        reward = cell if cell == -math.inf else Fraction(cell)
        yield reward, problem.change_cost * (levels[phase] != levels[phase + 1])


def best_mean(problem, sizes):
    return max(
        sum(r - Fraction(c) / problem.pace for r, c in phase_terms(problem, cycle * 5, size)) / size
        for size in sizes
        for cycle in itertools.product(range(len(problem.prices)), repeat=size)
    )


def assert_solved(result, expected):
    if expected == -math.inf:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.value == (expected if result.options.exact else pytest.approx(float(expected)))


@pytest.mark.parametrize(
    "method", ["auto", "lp", "paper", pytest.param("reference", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    "blocks",
    [[(1, 2), (3, 3), (2, 1), (1, 3)], [(3, 1)], list(itertools.product([1, 2, 3], repeat=2))],
)
def test_example_1_makes_any_simple_cycle_the_optimum(blocks, method):
    steps = set(itertools.pairwise([*blocks, blocks[0]]))
    table = mp.RewardTable.from_blocks([1, 2, 3], lambda w, v: 5 * ((w, v) in steps), block=2)
    result = mp.solve(mp.Problem(table), method=method)
    assert (result.status, result.value) == ("optimal", 5 / 2)
    assert is_rotation(zip(result.cycle[::2], result.cycle[1::2], strict=True), blocks)


def test_a_function_of_the_window_gives_the_same_table_as_an_array():
    def reward(window):
        now, later = window
        return -math.inf if later > now + 10 else now + 2 * max(0, now - later)

    table = mp.RewardTable.from_function([10, 20, 30], reward, memory=1)
    assert table == mp.RewardTable([10, 20, 30], [[10, 10, "-inf"], [40, 20, 20], [70, 50, 30]])
    result = mp.solve(mp.Problem(table), exact=True)
    assert (result.cycle, result.value) == ((30, 20), 35)


@settings(max_examples=25)
@given(tables())
def test_the_best_cycle(problem):
    expected = best_mean(problem, range(problem.block, 4 * problem.block + 1, problem.block))
    for method in ("howard", "lp", "paper"):
        assert_solved(mp.solve(problem, method=method), expected)
        assert_solved(mp.solve(problem, method=method, exact=True), expected)


@settings(max_examples=25)
@given(tables(), st.sampled_from([2, 4, 6, (2, 5)]), st.booleans())
def test_the_best_cycle_of_a_size(problem, size, exact):
    problem = dataclasses.replace(problem, size=size)
    assert_solved(mp.solve(problem, exact=exact), best_mean(problem, problem.sizes))


@pytest.mark.slow
@settings(max_examples=15)
@given(tables(), st.sampled_from(["howard", "lp"]))
def test_the_best_discounted_policy(problem, method):
    rate, pace, block = 0.25, problem.pace, problem.block

    def value(levels, repeats_from):
        phases = 140 // pace  # the rest is discounted by e^(−35)
        played = levels + levels[repeats_from:] * (phases + 4)
        rewards, charges = np.array(list(phase_terms(problem, played, phases)), dtype=float).T
        discounts = np.exp(-rate * np.arange(phases * pace + 1))
        return rewards.repeat(pace) @ discounts[:-1] - charges @ discounts[pace::pace]

    result = mp.solve(dataclasses.replace(problem, discount_rate=rate), method=method)
    # A best walk repeats no node, so its prefix and cycle together take at most four steps.
    length = 4 if len(problem.prices) == 2 else 3
    expected = max(
        value(levels, start * block)
        for steps in range(1, length + 1)
        for levels in itertools.product(range(len(problem.prices)), repeat=steps * block)
        for start in range(steps)
    )
    if expected == -math.inf:
        assert result.status == "infeasible"
    else:
        assert result.value == pytest.approx(expected, abs=1e-9)
