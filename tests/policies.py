"""Hypothesis strategies for a problem together with a policy to value on it."""

import dataclasses
import json
import math

import numpy as np
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.problem.policy import Policy
from tests.support import ROOT, problems

RATES = st.sampled_from([None, None, 0.01, 0.3, 2])
# From a separate implementation, rounded to 13 digits.
KNOWN = json.loads((ROOT / "tests" / "plans" / "expected.json").read_text())


def known_plan(name):
    return mp.load(ROOT / "tests" / "plans" / f"{name}.toml")


def typed(problem, policy):
    """A policy as the keyword arguments that a user would give."""
    return {
        "cycle": [problem.prices[level] for level in policy.cycle],
        "prefix": [problem.prices[level] for level in policy.prefix],
    }


@st.composite
def policies(draw, problem):
    levels = st.integers(0, len(problem.prices) - 1)
    prefix = draw(st.lists(levels, max_size=3)) if problem.discount_rate else []
    return Policy(draw(st.lists(levels, min_size=1, max_size=5)), prefix)


@st.composite
def markets_with_policies(draw):
    """Every kind of customer, with or without costs, a season and discounting."""
    problem = draw(problems(most_prices=4, most_memory=3, unbounded=True))
    problem = dataclasses.replace(problem, discount_rate=draw(RATES))
    policy = draw(policies(problem))
    if policy.prefix or draw(st.booleans()):
        return problem, policy
    season = [draw(st.sampled_from([1, 0, 0.5, 3])) for _ in policy.cycle]
    return dataclasses.replace(problem, size=len(season), season=season), policy


@st.composite
def tables(draw, blocks=(1, 1, 2)):
    """A reward table on two prices, with ties, losses and perhaps forbidden windows."""
    block = draw(st.sampled_from(blocks))
    axes = 2 * block if block > 1 else draw(st.integers(1, 3))
    cells = st.sampled_from([0, 1, 2, -3, 0.1, "7/3", *[-math.inf] * draw(st.integers(0, 2))])
    table = np.array([draw(cells) for _ in range(2**axes)], dtype=object).reshape((2,) * axes)
    return mp.Problem(
        mp.RewardTable([1, 2], table, block),
        pace=draw(st.integers(1, 2)),
        change_cost=draw(st.sampled_from([0, 0.25])),
        discount_rate=draw(RATES),
    )


@st.composite
def tables_with_policies(draw):
    problem = draw(tables())
    return problem, draw(policies(problem))
