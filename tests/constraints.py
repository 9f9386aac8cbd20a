"""Hypothesis strategies for sizes and rules, and the comparison with the reference solver."""

import dataclasses
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st

import milp_pricing as mp
from tests.support import BEHAVIOURS, problems, segments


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
    spend = sum((problem.prices[-1] - cycle[t // problem.pace]) * u for t, u in enumerate(units))
    lengths = st.none() | st.integers(0, size + 1)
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
            st.builds(
                lambda limits, **keys: mp.Promotion(
                    prices=prices,
                    min_length=limits.get("min"),
                    max_length=limits.get("max"),
                    **keys,
                ),
                counts | st.just({}),
                min_gap=lengths,
                one_price=st.booleans(),
                exempt=st.lists(st.integers(1 - len(problem.history), size), max_size=2),
            ),
            st.builds(
                mp.PriorLow,
                length=st.integers(1, size + 2),
                min_cut=st.sampled_from([0, 0.25, 0.5]),
            ),
            _limits(st.sampled_from([spend, spend / 2, 5])).map(
                lambda limits: mp.DiscountSpend(regular=problem.prices[-1], **limits)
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


@st.composite
def calendars(draw, plan=None, behaviours=BEHAVIOURS, scenarios=True, most_rules=2, **kinds):
    """A plan or a cycle of one size, with any mix of the keys and rules that it can have."""
    plan = draw(st.booleans()) if plan is None else plan
    size, keys = draw(st.integers(1, 5)), {}

    def sometimes(key, values):
        if draw(st.booleans()):
            keys[key] = draw(values)

    def listed(values, length):
        return st.lists(st.sampled_from(values), min_size=length, max_size=length)

    if plan:
        sometimes("history", st.lists(st.sampled_from([2, 3, 4.5, 5, 7, 9, 12]), max_size=4))
        sometimes("stock", st.sampled_from([0, 3, 10, 25.5, 60]))
    kinds["behaviours"] = ("patient",) if keys else behaviours
    base = draw(problems(**kinds))
    if "stock" in keys:
        sometimes("salvage", st.sampled_from([1, 4, 20]))
    elif plan:
        sometimes("after", st.lists(st.sampled_from(base.prices), min_size=1, max_size=3))
    past = draw(st.sampled_from([0, len(keys.get("history", ()))]))
    sometimes("season", listed([1, 0.5, 2, 0], past + size))
    sometimes("unit_cost", listed([0, 1, 3.5, 6], size))
    sometimes("discount_rate", st.sampled_from([None, 0.2]))
    if scenarios and draw(st.integers(0, 3)) == 3:
        kinds = {key: kinds[key] for key in kinds.keys() - {"most_prices", "most_memory", "costs"}}
        others = draw(st.lists(segments(base.prices, base.pace, **kinds), min_size=1, max_size=2))
        markets = [base.market, *(mp.Market(base.prices, [other]) for other in others)]
        weights, tail = draw(listed([1, 2], len(markets))), draw(st.sampled_from([0.5, 0, 1]))
        keys["market"] = mp.Scenarios(markets, weights, tail=tail)
    problem = dataclasses.replace(base, **{"horizon" if plan else "size": size}, **keys)
    return dataclasses.replace(problem, rules=draw(st.lists(rules(problem), max_size=most_rules)))


def plans(**kinds):
    return calendars(plan=True, **kinds)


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
