"""Hypothesis strategies for sizes and rules, and the comparison with the reference solver."""

import dataclasses
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st

import milp_pricing as mp
from tests.support import problems


@st.composite
def _limits(draw, amounts):
    least, most = sorted([draw(amounts), draw(amounts)])
    return draw(st.sampled_from([{"min": least}, {"max": most}, {"min": least, "max": most}]))


@st.composite
def rules(draw, problem):
    """Any built-in rule. Limits on money and sales are often met exactly by some calendar."""
    size = problem.sizes[-1]
    prices = draw(st.lists(st.sampled_from(problem.prices), min_size=1, max_size=2))
    counts = _limits(st.integers(0, size + 1))
    cycle = draw(st.lists(st.sampled_from(problem.prices), min_size=size, max_size=size))
    units = mp.evaluate(dataclasses.replace(problem, discount_rate=None), cycle, exact=True).sales
    phases = [sum(units[t * problem.pace : (t + 1) * problem.pace]) for t in range(size)]
    steps = st.none() | st.integers(0, 4)
    return draw(
        st.one_of(
            counts.map(lambda limits: mp.Count(prices=prices, **limits)),
            st.builds(
                lambda length, limits: mp.Window(prices=prices, length=length, **limits),
                st.integers(1, 2 * size + 1),
                counts,
            ),
            st.builds(
                lambda some, limits: mp.Hold(prices=prices if some else None, **limits),
                st.booleans(),
                counts,
            ),
            st.builds(mp.Step, max_rise=steps, max_drop=steps),
            counts.map(lambda limits: mp.Changes(**limits)),
            st.just(mp.Markdown()),
            _limits(st.sampled_from([Fraction(sum(cycle), size), 4, 5.5])).map(
                lambda limits: mp.AveragePrice(**limits)
            ),
            st.lists(st.integers(1, size), min_size=1, max_size=2).map(
                lambda pinned: mp.Pin(phases=pinned, prices=prices)
            ),
            _limits(st.sampled_from([sum(units) / len(units), 1, 3])).map(
                lambda limits: mp.AverageSales(**limits)
            ),
            _limits(st.sampled_from([min(phases), max(phases), 2])).map(
                lambda limits: mp.PhaseSales(**limits)
            ),
        )
    )


@st.composite
def sized_problems(draw, most_size=6):
    """A problem with a size or a range of them, and perhaps simplicity."""
    least, most = sorted([draw(st.integers(1, most_size)), draw(st.integers(1, most_size))])
    size = draw(st.sampled_from([most, most, (least, most)]))
    return dataclasses.replace(draw(problems()), size=size, simple=draw(st.integers(0, 2)) == 2)


@st.composite
def ruled_problems(draw):
    """A sized problem with rules, and perhaps a season or discounting."""
    problem = draw(sized_problems(5))
    if len(problem.sizes) == 1 and draw(st.integers(0, 2)) == 2:
        season = [draw(st.sampled_from([1, 0.5, 2, 0])) for _ in range(problem.sizes[0])]
        problem = dataclasses.replace(problem, season=season)
    listed = draw(st.lists(rules(problem), min_size=1, max_size=3))
    rate = draw(st.sampled_from([None, None, None, 0.2]))
    return dataclasses.replace(problem, rules=listed, discount_rate=rate)


def assert_agrees(result, reference):
    """The same status, a value within the default gap, and a bound that is true."""
    assert result.status == reference.status
    if reference.value is not None:
        assert result.value == pytest.approx(float(reference.value), rel=1e-9, abs=1e-13)
        assert result.bound >= reference.value - 1e-13 * abs(reference.value)


def enumerated(problem):
    return mp.solve(problem, method="reference", exact=problem.discount_rate is None)


def market_split(model):
    """Cornuéjols and Dawande's hard equations, whose misses count against the value."""
    weights = np.random.default_rng(0).integers(0, 100, (5, 40)).tolist()
    model.pick = pyo.Var(range(40), within=pyo.Binary)
    model.miss = pyo.Var(range(5), within=pyo.NonNegativeReals)
    model.split = pyo.ConstraintList()
    for row, miss in zip(weights, model.miss.values(), strict=True):
        picked = sum(weight * x for weight, x in zip(row, model.pick.values(), strict=True))
        model.split.add(picked + miss == sum(row) // 2)
    model.objective.set_value(model.value - sum(model.miss.values()))
