"""The full graph's builders against `WindowRewards`, and the bound that potentials prove."""

import dataclasses
import math
import os
import subprocess
import sys
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.core import budget
from milp_pricing.core.budget import Budget, Stopped, spending
from milp_pricing.core.compiled import in_parallel
from milp_pricing.customers.windows import WindowRewards
from milp_pricing.graph.de_bruijn import backward, full, patient
from milp_pricing.graph.de_bruijn.full import arc_count, full_graph
from milp_pricing.graph.graph import DeBruijnGraph, strings
from milp_pricing.graph.potentials import proved_bound
from tests.support import case, problems

RATES = st.sampled_from([None, 0.05, 2])


def assert_rewards_right(problem, reward):
    windows = WindowRewards(problem, exact=problem.discount_rate is None)
    every = strings(np.arange(arc_count(problem)), len(problem.prices), windows.length)
    expected = windows.rewards(every).astype(float)
    np.testing.assert_allclose(reward.ravel(), expected, rtol=1e-13, atol=1e-12)


def compiled_reward(problem, lanes=256):
    with patch.object(full, "COMPILED_CELLS", 0), patch.object(backward, "_MOST_LANES", lanes):
        return full_graph(problem).reward


def one_segment(prices, pace=1, **keys):
    return mp.Problem(mp.Market(prices, [mp.Segment(**keys)]), pace=pace)


@given(problems(most_memory=3), RATES)
def test_rewards_are_those_of_each_window(problem, rate):
    problem = dataclasses.replace(problem, discount_rate=rate)
    assert_rewards_right(problem, full_graph(problem).reward)


@pytest.mark.slow
@pytest.mark.parametrize("behaviour", ["patient", "lowest-price", "expected-surplus"])
@given(data=st.data(), rate=RATES, lanes=st.sampled_from([1, 2, 5, 256]))
def test_compiled_rewards_are_the_same(behaviour, data, rate, lanes):
    problem = data.draw(problems(most_memory=3, behaviours=[behaviour]))
    problem = dataclasses.replace(problem, discount_rate=rate)
    reward = compiled_reward(problem, lanes)
    np.testing.assert_allclose(reward, full_graph(problem).reward, rtol=1e-13, atol=1e-12)


@given(problems(most_memory=4, behaviours=["patient"], paths=False), RATES)
def test_rewards_do_not_depend_on_how_the_work_is_split(problem, rate):
    problem = dataclasses.replace(problem, discount_rate=rate)
    whole = full_graph(problem).reward
    with (
        patch.object(budget, "_CHUNK_CELLS", 5),
        patch.multiple(patient, _BLOCK_CELLS=1, _THREADED_CELLS=0),
    ):
        np.testing.assert_allclose(full_graph(problem).reward, whole, rtol=1e-13, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("nudge", "earned"), [(-1, 2), (0, 2), (1, Fraction(1, 2))])
def test_compiled_near_ties_are_decided_in_rationals(nudge, earned):
    # At price 2 the surplus is 1, against a believed half chance of 2 at price 1.
    problem = one_segment(
        [1, 2],
        arrivals=[1],
        valuations=[3],
        transitions=[["1/2"]],
        beliefs=[[Fraction(1, 2) + Fraction(nudge, 10**30)]],
        patience=1,
        behaviour="expected-surplus",
    )
    assert compiled_reward(problem)[1, 0] == earned


@pytest.mark.slow
def test_compiled_exact_ties_buy_without_rationals():
    problem = one_segment(
        [1, 2, 3],
        arrivals=[1, 1, 1],
        transitions=np.eye(3),
        patience=3,
        behaviour="expected-surplus",
    )
    with patch.object(full, "WindowRewards", side_effect=AssertionError):
        reward = compiled_reward(problem)
    assert_rewards_right(problem, reward)


@pytest.mark.slow
@pytest.mark.parametrize("top", [3, 2 + Fraction(1, 10**90), 2 + Fraction(1, 10**400)])
def test_the_faintest_hope_beats_no_surplus(top):
    faint = Fraction(1, 10**130)
    problem = one_segment(
        [2, 4],
        arrivals=[1, 0, 0, 0, 0],
        valuations=[2, 0, 0, 0, top],
        transitions=np.zeros((5, 5)),
        beliefs=[[faint * (to == start + 1) for to in range(5)] for start in range(5)],
        patience=4,
        behaviour="expected-surplus",
    )
    assert compiled_reward(problem)[0].tolist() == [0, 2]


@pytest.mark.parametrize(("pace", "patience"), [(3000, 3000), (3000, 1234), (700, 1500)])
def test_long_phases(pace, patience):
    transitions = [[0.998, 0.001, 0], [0.002, 0.997, 0.001], [0, 0.001, 0.998]]
    problem = one_segment(
        [1, 2, 3], pace, arrivals=[3, 2, 1], transitions=transitions, patience=patience
    )
    problem = dataclasses.replace(problem, discount_rate=1e-4)
    windows = WindowRewards(problem)
    expected = windows.rewards(strings(np.arange(arc_count(problem)), 3, windows.length))
    np.testing.assert_allclose(full_graph(problem).reward.ravel(), expected, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("behaviour", ["patient", "lowest-price", "expected-surplus"])
def test_one_price(behaviour):
    problem = one_segment([2], arrivals=[3], transitions=[[0.5]], patience=70, behaviour=behaviour)
    assert compiled_reward(problem).tolist() == [[6]]


@pytest.mark.parametrize("rate", [None, 0.1])
@pytest.mark.parametrize(
    "table", [[1, "1/3"], [[1.5, "-inf"], [2, -3]], np.eye(4).reshape([2] * 4)]
)
def test_a_table_with_costs(table, rate):
    problem = mp.Problem(mp.RewardTable([1, 2], table), pace=2, change_cost=1, discount_rate=rate)
    assert_rewards_right(problem, full_graph(problem).reward)


def test_a_graph_that_cannot_fit_is_refused():
    with spending(Budget(memory=100)), pytest.raises(mp.TooLargeError, match="arcs"):
        full_graph(case("shop"))


@pytest.mark.parametrize("decay", [0, 0.3])
def test_any_potentials_prove_a_bound(decay):
    reward = np.array([[1.0, 0.0], [5.0, -math.inf]])
    graph, beta = DeBruijnGraph(reward, memory=1, decay=decay), math.exp(-decay)
    best = 5 / (1 - beta**2) if decay else 2.5
    for potentials in np.random.default_rng(0).normal(0, 5, (50, 2)):
        assert proved_bound(graph, potentials) >= best
    tight = np.array([beta * best, best] if decay else [0, 2.5])
    assert proved_bound(graph, tight) == pytest.approx(best, rel=1e-13)
    assert proved_bound(graph, np.array([0, -math.inf])) == math.inf


def test_parallel_work_keeps_its_order_and_can_be_stopped():
    assert in_parallel(lambda part: -part, range(50)) == [-part for part in range(50)]
    done = []
    with spending(Budget(deadline=0)), pytest.raises(Stopped):
        in_parallel(done.append, range(1000))
    assert len(done) < 50


@pytest.mark.slow
def test_kernels_run_without_a_writable_cache(tmp_path):
    # A file where each directory should be stops even the superuser.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "kernel.py").write_text("def double(x):\n    return 2 * x\n")
    blocked = str(tmp_path / "__pycache__" / "cache")
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], blocked)
    code = "import kernel, milp_pricing.core.compiled as c; print(c.compiled(kernel.double)(21))"
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | places
    )
    assert output.strip() == b"42"
