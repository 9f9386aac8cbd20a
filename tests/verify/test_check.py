"""`check` passes what is true, fails what was tampered with, and says how far it got."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import milp_pricing as mp
from milp_pricing.results.document import UnsavedRule
from milp_pricing.verify import audit as checking
from milp_pricing.verify import better_policies as rivals
from milp_pricing.verify import certificates
from milp_pricing.verify.check import check
from tests.policies import RATES, tables
from tests.support import ROOT, case, problems

AMPLE = 60  # seconds, for checks that end by themselves


@pytest.fixture(autouse=True)
def few_sizes(monkeypatch):
    """End a partial enumeration at size 3, so that no outcome depends on the clock."""
    count = rivals.log_count_of_size
    monkeypatch.setattr(rivals, "log_count_of_size", lambda p, n: count(p, n) if n <= 3 else 99)


@cache
def solved(name, method="howard", exact=False, **changes):
    return mp.solve(case(name, **changes), method=method, exact=exact)


def claiming(problem, cycle, **fields):
    """A result, consistent in itself, that calls any cycle optimal."""
    value = mp.evaluate(replace(problem, rules=[]), cycle).value
    result = mp.Result(
        status=mp.Status.OPTIMAL,
        value=value,
        bound=value,
        gap=0.0,
        cycle=tuple(cycle),
        levels=tuple(problem.prices.index(price) + 1 for price in cycle),
        pace=problem.pace,
        method="milp",
        seconds=0,
        problem=problem,
        options=mp.Options(),
    )
    return replace(result, **fields)


def steps(result, seconds=AMPLE):
    verdict = check(result, seconds=seconds)
    return verdict, {step.name: step for step in verdict.steps}


def failure(result, name):
    verdict, step = steps(result)
    assert not verdict and not verdict.passed and not verdict.proved
    assert step[name].outcome == "failed"
    assert "FAILED" in str(verdict)
    return step[name].detail


@pytest.mark.parametrize("name", ["finding-6", "shop-costs", "shop-discounted"])
def test_a_certificate_proves_what_enumeration_cannot(name):
    verdict, step = steps(solved(name))
    assert verdict.passed and verdict.proved
    assert "256 arcs verified in rational" in step["certificate"].detail
    assert "partial" in step["enumeration"].detail
    assert "up to size 3" in str(verdict)
    assert json.loads(json.dumps(verdict.to_dict()))["largest_size"] == 3


def test_a_partial_enumeration_is_not_a_proof():
    verdict, _ = steps(replace(solved("shop"), certificate=None))
    assert verdict.passed and not verdict.proved
    assert "not a proof" in str(verdict).splitlines()[0]


@pytest.mark.parametrize(
    "name", ["finding-6-size-8-simple", "season", "shop-too-long-to-be-simple"]
)
def test_a_complete_enumeration_is_a_proof(name):
    verdict, step = steps(solved(name, "milp"))
    assert verdict.proved
    assert step["enumeration"].detail.startswith("complete")
    assert verdict.largest_size == case(name).size


def test_a_result_read_from_json_checks_too():
    assert steps(mp.Result.from_json(solved("shop", exact=True).to_json()))[0].proved


@settings(max_examples=20)
@given(problems() | tables(blocks=[1]), RATES)
def test_true_results_raise_no_alarm(problem, rate):
    result = mp.solve(replace(problem, discount_rate=rate), method="howard")
    verdict = check(result, seconds=AMPLE)
    assert verdict.passed, str(verdict)
    assert verdict.proved or result.status == "feasible"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"levels": (1, 2, 3, 4)}, "levels"),
        ({"cycle": (40, 35)}, "not on the price ladder"),
        ({"cycle": (), "levels": ()}, "no cycle"),
        ({"prefix": (40,)}, "prefix"),
        ({"pace": 2}, "pace"),
        ({"value": math.nan}, "value is nan"),
        ({"value": None}, "only one"),
        ({"bound": 2000.0}, "below its value"),
        ({"bound": None}, "without a value and a bound"),
        ({"gap": 1e-10}, "gap of 1e-10"),
        ({"gap": None}, "gap of None"),
        ({"bound": 2586.25 * 1.5, "gap": 0.5}, "called optimal"),
        ({"status": mp.Status.UNKNOWN}, "status is unknown"),
        ({"status": mp.Status.INFEASIBLE}, "yet has a bound"),
    ],
)
def test_fields_that_disagree_fail(fields, message):
    assert message in failure(replace(solved("shop"), **fields), "fields")


def test_a_wrong_value_fails():
    result = solved("shop")
    assert "2586.25" in failure(replace(result, value=result.value * (1 - 1e-12)), "value")


def test_an_exact_value_must_be_exact():
    result = solved("shop", exact=True)
    wrong = result.value + Fraction(1, 10**40)
    assert "1e-40" in failure(replace(result, value=wrong, bound=wrong), "value")


def test_a_forbidden_window_fails():
    problem = mp.Problem(mp.RewardTable([1, 2], [[1, 1], [1, -math.inf]]))
    assert "forbids" in failure(claiming(problem, [2], value=1.0, bound=1.0), "value")


@pytest.mark.parametrize(
    ("problem", "cycle", "broken"),
    [
        (case("shop", size=3), [40, 40, 30, 20], "size"),
        (case("shop", size=4, simple=True), [40, 20, 40, 20], "simple"),
        (case("rule-phase-sales"), [40, 40, 30, 20, 40, 30, 20], "phase_sales"),
    ],
)
def test_a_broken_constraint_fails(problem, cycle, broken):
    assert broken in failure(claiming(problem, cycle), "constraints")


@pytest.mark.parametrize("name", ["shop", "shop-discounted"])
@pytest.mark.parametrize("arithmetic", ["rational", "floats"])
def test_a_false_certificate_fails(monkeypatch, name, arithmetic):
    if arithmetic == "floats":
        monkeypatch.setattr(certificates, "rational_seconds", lambda _: math.inf)
    result = solved(name)
    verdict, step = steps(result)
    assert verdict.proved
    assert f"verified in {arithmetic}" in step["certificate"].detail
    bound, potentials = result.certificate.bound, result.certificate.potentials
    for forged, message in [
        (mp.Certificate(bound * (1 - 1e-11), potentials), "proves only"),
        (mp.Certificate(bound, potentials[::-1]), "proves only"),
        (mp.Certificate(bound, potentials[1:]), "one potential for each"),
        (mp.Certificate(bound, potentials * np.nan), "not finite"),
    ]:
        assert message in failure(replace(result, certificate=forged), "certificate")


def test_a_true_certificate_does_not_prove_a_worse_policy():
    best = solved("four-waits")
    short = mp.solve(case("four-waits", size=[1, 4]), method="reference")
    assert short.value < best.value
    verdict, step = steps(claiming(best.problem, short.cycle, certificate=best.certificate))
    assert not verdict.proved
    assert "does not prove" in step["certificate"].detail


def test_a_better_policy_fails_an_optimal_result_or_a_bound():
    result = claiming(case("shop"), [30])
    assert "above the bound" in failure(result, "enumeration")
    honest = replace(result, status=mp.Status.FEASIBLE, bound=2 * result.value, gap=1.0)
    verdict, _ = steps(honest)
    assert verdict.passed and not verdict.proved
    assert "called optimal" in failure(replace(honest, status=mp.Status.OPTIMAL), "enumeration")
    assert steps(replace(honest, status=mp.Status.OPTIMAL, options=mp.Options(gap=1)))[0].passed


def test_a_policy_fails_an_infeasible_result():
    result = replace(solved("shop-too-long-to-be-simple", "milp"), problem=case("rule-hold"))
    assert "no policy meets" in failure(result, "enumeration")


def test_a_long_calendar_is_tried_against_its_neighbours():
    problem, best = case("shop", size=52), [40, 40, 30, 20] * 13
    verdict, step = steps(claiming(problem, best))
    assert verdict.passed and not verdict.proved and verdict.largest_size == 0
    assert "156 changes to one phase" in step["enumeration"].detail
    assert "above the bound" in failure(claiming(problem, [50, *best[1:]]), "enumeration")


@pytest.mark.parametrize(
    ("changes", "fields", "unseen"),
    [
        ({"rules": [UnsavedRule("mine")]}, {}, "functions"),
        ({}, {"edited": True}, "edits"),
        ({}, {"rank": 2}, "ranked above"),
        ({}, {"bound_for": "objective", "objective": 7.0, "bound": 7.0}, "own objective"),
    ],
)
def test_what_the_reference_cannot_see_is_named_and_raises_no_alarm(changes, fields, unseen):
    result = claiming(case("shop", size=3, **changes), [50, 50, 50], **fields)
    verdict, step = steps(result)
    assert verdict.passed and not verdict.proved
    assert step["enumeration"].outcome == "skipped"
    assert unseen in step["enumeration"].detail and unseen in step["constraints"].detail
    assert "earns" in failure(replace(result, value=1.0), "value")


def test_an_edited_model_with_its_own_objective_passes():
    model = mp.build(case("shop", size=3), "calendar")
    model.dear = pyo.Constraint(expr=model.price[1] + model.price[2] >= 100)
    assert steps(mp.solve(model))[0].passed
    next(model.component_data_objects(pyo.Objective)).deactivate()
    model.cheap = pyo.Objective(expr=sum(model.price[t] for t in model.phases))
    result = mp.solve(model)
    assert result.objective == pytest.approx(120)
    assert steps(result)[0].passed


def test_a_value_too_slow_for_rationals_is_recomputed_in_floats(monkeypatch):
    monkeypatch.setattr(checking, "value_seconds", lambda *_: math.inf)
    assert "in floats" in steps(solved("shop"))[1]["value"].detail
    assert "earns" in failure(replace(solved("shop"), value=2586.0), "value")


def test_without_time_it_skips_and_proves_nothing():
    problem = mp.load(ROOT / "benchmarks" / "inputs" / "long-dense-20x52.toml")
    verdict, step = steps(claiming(problem, problem.prices[::-1]), seconds=1e-9)
    assert verdict.passed and not verdict.proved
    assert step["value"].outcome == step["enumeration"].outcome == "skipped"


def test_bad_arguments_are_named():
    with pytest.raises(mp.InputError, match="Result"):
        check(case("shop"))
    with pytest.raises(mp.InputError, match="seconds"):
        check(solved("shop"), seconds=0)


def test_the_reference_is_not_its_own_witness():
    result = solved("shop-pace-2", "reference", size=3)
    verdict, step = steps(result)
    assert verdict.passed and not verdict.proved
    assert 'method "milp" agrees' in step["enumeration"].detail
    worse = claiming(result.problem, [50, 50, 50], method="reference")
    assert "above the bound" in failure(worse, "enumeration")


def test_words_in_the_notes_excuse_nothing():
    notes = mp.solve(mp.build(case("shop-pace-2", size=3))).notes
    assert "above the bound" in failure(claiming(case("shop"), [30], notes=notes), "enumeration")


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (lambda r: {"evaluation": mp.evaluate(r.problem, [50])}, "other prices"),
        (lambda r: {"evaluation": replace(r.evaluation, value=1.0)}, "evaluation has the value"),
        (lambda r: {"evaluation": replace(r.evaluation, sales=r.evaluation.profit)}, "wrong sales"),
        (lambda r: {"fixed_value": r.fixed_value - 1}, "fixed_value"),
        (lambda r: {"fixed_price": 50}, "fixed_price"),
        (lambda r: {"start_value": r.start_value - 1}, "start_value"),
        (lambda r: {"scenario_values": r.scenario_values[::-1]}, "scenario_values"),
    ],
)
def test_an_altered_figure_fails(alter, message):
    shop = case("shop-pace-2")
    markets = mp.Scenarios([shop.market, mp.Market(shop.prices, shop.segments * 2)], tail=0.75)
    result = mp.solve(replace(shop, market=markets, horizon=3, history=[50]), start=[40])
    assert steps(result)[0].passed
    assert message in failure(replace(result, **alter(result)), "value")


def opens_high(m):
    m.opens_high = pyo.Constraint(expr=m.price[1] + m.price[2] >= 100)


def pays_for_the_peak(m):
    m.peak = pyo.Var()
    m.is_peak = pyo.Constraint(m.phases, rule=lambda m, t: m.sales[t] <= m.peak)
    m.objective.deactivate()
    m.loss = pyo.Objective(expr=9 * m.peak - m.value)


@pytest.mark.parametrize("keys", [{"size": 3}, {"size": (2, 3)}, {"horizon": 3, "stock": 300}])
def test_a_result_is_checked_under_its_functions(keys):
    problem = case("shop-pace-2", rules=[opens_high], **keys)
    result = mp.solve(problem)
    assert steps(result)[0].proved
    free = mp.solve(replace(problem, rules=[]), method="milp")
    assert "breaks opens_high" in failure(replace(free, problem=problem), "constraints")
    poor = mp.solve(replace(problem, rules=[mp.Count(prices=[50], min=3)]), method="milp")
    assert "above the bound" in failure(replace(poor, problem=problem), "enumeration")


def test_a_result_is_checked_under_its_own_objective():
    problem = case("shop-pace-2", size=3, rules=[pays_for_the_peak])
    result = mp.solve(problem)
    assert steps(result)[0].proved
    lower = replace(result, objective=result.objective - 1, bound=result.bound - 1)
    assert "at best" in failure(lower, "constraints")
    for change, message in [(-1, "do not meet"), (1, "give an objective")]:
        variables = {"peak": result.variables["peak"] + change}
        assert message in failure(replace(result, variables=variables), "constraints")
    poor = mp.solve(replace(problem, rules=[pays_for_the_peak, opens_high]))
    assert "below the bound" in failure(replace(poor, problem=problem), "enumeration")


def test_the_neighbours_of_a_long_calendar_are_tried_under_its_functions():
    problem = case("shop-pace-2", size=20, rules=[opens_high])
    assert "above the bound" in failure(claiming(problem, [50] * 20), "enumeration")
