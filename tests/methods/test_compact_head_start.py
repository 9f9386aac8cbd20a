"""A built compact model gets its start and its bound from the search, under the user's edits."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

import milp_pricing as mp
from tests.support import case

SHOP = case("shop", size=4)
TWO = mp.Scenarios([SHOP.market, mp.Market(SHOP.prices, SHOP.segments[:1])], tail=0.75)


def nothing(m):
    pass


def rows_and_fixings(m):
    m.most = pyo.Param(initialize=150, mutable=True)
    m.quiet = pyo.Constraint(m.phases, rule=lambda m, t: m.sales[t] <= m.most)
    m.takings = pyo.Constraint(expr=m.revenue[2] >= m.revenue[3] + 10 * m.move[2, 3, 3])
    m.choose[1, 4].fix(1)


def minimised(m):
    m.peak = pyo.Var()
    m.is_peak = pyo.Constraint(m.phases, rule=lambda m, t: m.sales[t] <= m.peak)
    m.objective.deactivate()
    m.loss = pyo.Objective(expr=9 * m.peak - m.value + 7)


def redefined(m):
    m.value.set_value(m.value.expr + 30 * m.price[1])
    m.sales[2].set_value(m.sales[2].expr / 3)
    m.quiet = pyo.Constraint(expr=m.sales[2] <= 50)


def eased_rule(m):
    (row,) = m.rule_1_count.values()
    row.set_value(row.body <= 1)


def in_a_scenario(m):
    m.floor = pyo.Constraint(expr=m.scenario[2].sales[1] >= 1.3 * m.scenario[2].sales[2])


def impossible(m):
    m.greedy = pyo.Constraint(expr=sum(m.price.values()) >= 201)


@pytest.mark.parametrize(
    ("problem", "edit"),
    [
        pytest.param(SHOP, nothing, marks=pytest.mark.slow),
        (SHOP, rows_and_fixings),
        (SHOP, redefined),
        (SHOP, impossible),
        (replace(SHOP, size=None, horizon=4, history=[50], stock=300), minimised),
        (replace(SHOP, rules=[mp.Count(prices=[20], max=0)]), eased_rule),
        (replace(SHOP, market=TWO, size=3), in_a_scenario),
    ],
)
def test_it_agrees_with_the_solver_alone(problem, edit):
    edit(model := mp.build(problem, "compact"))
    result, alone = mp.solve(model), mp.solve(model.clone(), prune=False)
    assert (result.status, result.conflict) == (alone.status, alone.conflict)
    if result.status != "infeasible":
        best, sense = alone.objective or alone.value, result.sense or 1
        assert (result.objective or result.value) == pytest.approx(best, rel=1e-8)
        bounds = [sense * step.bound for step in result.history if step.bound]
        assert min(bounds) >= sense * best - 1e-8 * abs(best)
        assert mp.read_policy(model).calendar == result.calendar
        assert result.variables == pytest.approx(alone.variables)


@pytest.mark.slow
def test_a_long_calendar_is_bounded_as_no_relaxation_could():
    model = mp.build(replace(SHOP, size=24), "compact")
    model.rare = pyo.Constraint(expr=sum(model.choose[t, 1] for t in model.phases) <= 2)
    result = mp.solve(model, gap=0.01)
    assert result.status == "optimal" and result.cycle.count(20) <= 2
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    assert mp.solve(model).bound > 1.01 * result.value


def test_a_stop_during_the_search_leaves_its_calendar_in_the_model():
    model = mp.build(replace(SHOP, size=12), "compact")
    result = mp.solve(model, callback=lambda step: step.value is not None)
    assert result.stopped == "callback"
    assert mp.read_policy(model).cycle == result.cycle
