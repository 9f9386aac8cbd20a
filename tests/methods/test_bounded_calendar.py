"""The calendar MILP on a bounding graph, against the reference solver."""

import dataclasses
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.customers.waiting import Waiting
from milp_pricing.graph.bounding.trie import BoundingGraph
from milp_pricing.graph.de_bruijn.layers import Layers
from milp_pricing.methods import milp
from milp_pricing.methods.milp import bounded_calendar
from tests.constraints import assert_agrees, enumerated, rules
from tests.support import ROOT, case, problems


def bounded(problem, **options):
    """Solve on a bounding graph that starts as small as it can, and check every bound shown."""
    bounds = []
    with (
        mock.patch.object(milp, "_prepare", bounded_calendar.prepare),
        mock.patch.object(bounded_calendar, "FIRST_NODES", 1),
    ):
        result = mp.solve(
            problem, method="milp", callback=lambda now: bounds.append(now.bound), **options
        )
    if result.value is not None:
        assert all(bound >= result.value - 1e-12 for bound in bounds if bound is not None)
    return result


def year(*more_rules):
    problem = mp.load(ROOT / "benchmarks" / "inputs" / "calendar-sticky-6x12-52.toml")
    return dataclasses.replace(problem, rules=[*problem.rules, *more_rules])


@st.composite
def calendars(draw):
    problem = draw(problems(3, 4, behaviours=["patient"], paths=False, unbounded=True))
    most = draw(st.integers(1, 6))
    size = draw(st.sampled_from([most, most, (max(1, most - 2), most)]))
    simple = not problem.unbounded and draw(st.integers(0, 3)) == 3
    problem = dataclasses.replace(problem, size=size, simple=simple)
    return dataclasses.replace(problem, rules=draw(st.lists(rules(problem), max_size=2)))


def agrees_with_the_reference(problem):
    result, reference = bounded(problem), mp.solve(problem, method="reference")
    if reference.value is not None and abs(reference.value) < 1e-9:  # no relative gap at 0
        assert result.value == pytest.approx(0, abs=1e-9)
        assert 0 <= result.bound < 1e-7
    else:
        assert_agrees(result, reference)


@settings(max_examples=8)
@given(calendars())
def test_small_calendars(problem):
    agrees_with_the_reference(problem)


@pytest.mark.slow
@settings(max_examples=200)
@given(calendars())
def test_many_small_calendars(problem):
    agrees_with_the_reference(problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "cases").glob("rule*.toml")), ids=lambda path: path.stem
)
def test_each_kind_of_rule(path):
    problem = mp.load(path)
    assert_agrees(bounded(problem), enumerated(problem))


@settings(max_examples=15)
@given(problems(3, 4, behaviours=["patient"], paths=False, unbounded=True), st.data())
def test_the_graph_brackets_each_phases_sales(problem, data):
    cycle = data.draw(st.lists(st.integers(0, len(problem.prices) - 1), min_size=1, max_size=6))
    sold = mp.evaluate(problem, [problem.prices[k] for k in cycle]).sales
    sold = np.reshape(sold, (-1, problem.pace)).sum(axis=1)
    bounding = BoundingGraph(problem, Waiting(problem))
    for _ in range(3):
        walk = Layers(problem, bounding.graph(), len(cycle)).walk(cycle)
        least, most = (units.flat[walk] for units in bounding.sales())
        assert (least <= sold).all() and (sold <= most).all()
        bounding.grow(walk)


def test_a_rule_given_as_a_function():
    def opens_low(model):
        model.opens_low = pyo.Constraint(expr=model.choose[1, 1] + model.choose[2, 1] == 2)

    problem = case("appendix-b", size=6)
    pinned = enumerated(dataclasses.replace(problem, rules=[mp.Pin(phases=[1, 2], prices=[1])]))
    result = mp.solve(dataclasses.replace(problem, rules=[opens_low]), method="milp")
    assert_agrees(result, pinned)
    assert result.cycle[:2] == (1, 1)
    assert result.value < enumerated(problem).value


def test_a_function_of_sales_is_refused():
    def sells_little(model):
        model.sells_little = pyo.Constraint(expr=model.sales[1] <= 1)

    with pytest.raises(mp.UnsupportedError, match="needs the full graph"):
        bounded(case("shop", size=4, rules=[sells_little]))


def test_a_season_keeps_off_the_bounding_graph():
    problem = case("appendix-b", size=4, season=[1, 3, 0, 2])
    result = mp.solve(problem, method="milp", epsilon=0.3)
    with mock.patch.object(bounded_calendar, "prepare", side_effect=AssertionError):
        rough = mp.solve(problem, method="milp", gap=0.5)
    best = enumerated(problem).value
    assert max(result.value, rough.value) <= best * (1 + 1e-12) <= min(result.bound, rough.bound)


@pytest.mark.slow
def test_the_memory_limit_leaves_a_calendar_and_a_bound():
    result = mp.solve(year(mp.AverageSales(max=1)), memory_limit="2MB")
    assert (result.status, result.stopped) == ("feasible", "memory limit")
    assert result.value < result.bound


@pytest.mark.slow
def test_a_year_with_twelve_weeks_of_patience():
    result = mp.solve(year(), gap=0.01)
    assert (result.status, result.method, len(result.cycle)) == ("optimal", "milp", 52)
