"""The user's own constraints, variables and objectives, by function and by editing a model."""

import dataclasses
import itertools
import subprocess
import sys
import traceback

import pyomo.environ as pyo
import pytest

import milp_pricing as mp
from tests.support import ROOT, case

BRIEF = dataclasses.replace(case("shop").segments[0], patience=2)
SHOP = mp.Problem(mp.Market(case("shop").prices, [BRIEF]), size=4)


def best_where(problem, allowed, score=lambda found: found.value):
    """Brute force over every calendar."""
    calendars = itertools.product(problem.prices, repeat=problem.size)
    return max(score(e) for cycle in calendars if allowed(e := mp.evaluate(problem, cycle)))


def opens_high(model):
    model.opens_high = pyo.Constraint(expr=model.price[1] + model.price[2] >= 90)


def quiet_second_week(model):
    model.quiet = pyo.Constraint(expr=model.sales[2] + model.sales[3] <= 60)


def no_plunge(model):
    plunges = [x for (_, *arc), x in model.flow.items() if model.arc_prices[arc][-2:] == (30, 20)]
    model.no_plunge = pyo.Constraint(expr=sum(plunges) == 0)


def fixes_a_choice(model):
    model.choose[3, 4].fix(1)


def caps_the_value(model):
    model.cap = pyo.Constraint(expr=model.value <= 2300)


OWN_RULES = {
    opens_high: lambda e: e.cycle[0] + e.cycle[1] >= 90,
    quiet_second_week: lambda e: e.sales[1] + e.sales[2] <= 60,
    no_plunge: lambda e: (30, 20) not in itertools.pairwise(e.cycle * 2),
    fixes_a_choice: lambda e: e.cycle[2] == 50,
    caps_the_value: lambda e: e.value <= 2300,
}


@pytest.mark.parametrize("rule", OWN_RULES)
def test_both_routes_match_brute_force(rule):
    model = mp.build(SHOP, "calendar")
    rule(model)
    best = best_where(SHOP, OWN_RULES[rule])
    assert best < best_where(SHOP, lambda e: True)
    for result in (mp.solve(model), mp.solve(dataclasses.replace(SHOP, rules=[rule]))):
        assert result.status == "optimal"
        assert result.value == pytest.approx(best, rel=1e-12)
        assert OWN_RULES[rule](result.evaluation)


def peak_charge(model):
    model.peak = pyo.Var(within=pyo.NonNegativeReals)
    model.is_peak = pyo.Constraint(model.phases, rule=lambda m, t: m.sales[t] <= m.peak)
    model.objective.deactivate()
    model.net = pyo.Objective(expr=model.value - 2 * model.peak, sense=pyo.maximize)


def test_own_variables_and_objective():
    model = mp.build(SHOP, "calendar")
    peak_charge(model)
    best = best_where(SHOP, lambda e: True, lambda e: e.value - 2 * max(e.sales))
    for result in (mp.solve(model), mp.solve(dataclasses.replace(SHOP, rules=[peak_charge]))):
        assert (result.status, result.bound_for) == ("optimal", "objective")
        assert result.objective == pytest.approx(best, rel=1e-9)
        assert result.bound == pytest.approx(best, rel=1e-9)
        assert result.value == pytest.approx(mp.evaluate(SHOP, result.cycle).value)
        assert result.variables == pytest.approx({"peak": max(result.evaluation.sales)})


@pytest.mark.parametrize("name", ["season", "shop-pace-2", "shop-expected-surplus", "two-segments"])
def test_the_expressions_mean_what_evaluate_says(name):
    problem = case(name)
    if not problem.season:
        problem = dataclasses.replace(problem, size=3, change_cost=7)
    model = mp.build(problem, "calendar")
    for t in model.phases:
        model.choose[t, (3 * t) % len(model.levels) + 1].fix(1)
    found, pace = mp.solve(model).evaluation, problem.pace
    assert pyo.value(model.value) == pytest.approx(found.value)
    for t in model.phases:
        assert pyo.value(model.price[t]) == pytest.approx(found.cycle[t - 1])
        sold = sum(found.sales[(t - 1) * pace : t * pace])
        assert pyo.value(model.sales[t]) == pytest.approx(sold)


@pytest.mark.parametrize("formulation", ["lp", "cycle", "calendar"])
def test_a_built_model_is_plain_pyomo(formulation, tmp_path, capsys):
    problem = case("shop-pace-2", size=None if formulation == "lp" else 3)
    original = mp.build(problem, formulation)
    assert type(original) is pyo.ConcreteModel
    model = original.clone()
    model.pprint()
    assert "balance" in capsys.readouterr().out
    model.write(str(tmp_path / "model.lp"))
    assert mp.solve(model.clone()).bound_for == "value"
    pyo.SolverFactory("highs").solve(model)
    best = mp.solve(problem).value
    assert mp.read_policy(model).value == pytest.approx(best)
    assert pyo.value(model.objective) == pytest.approx(best)
    with pytest.raises(mp.InputError, match="no solution"):
        mp.read_policy(original)


def test_a_constrained_lp_gives_a_mixture_and_no_false_policy():
    model = mp.build(case("shop"), "lp")
    model.few = pyo.Constraint(expr=model.share[1] <= 0.1)
    result = mp.solve(model)
    assert result.status == "feasible"
    assert 20 not in result.cycle
    assert sum(part.weight for part in result.mixture) == pytest.approx(1)
    assert sum(part.weight * part.value for part in result.mixture) == pytest.approx(result.bound)
    shares = [part.weight * part.cycle.count(20) / len(part.cycle) for part in result.mixture]
    assert sum(shares) == pytest.approx(0.1)
    with pytest.raises(mp.InputError, match="mixture"):
        mp.read_policy(model)


def test_a_mixture_none_of_whose_cycles_is_allowed_is_no_policy():
    model = mp.build(case("shop"), "lp")
    model.exactly = pyo.Constraint(expr=model.share[1] == 0.1)
    result = mp.solve(model)
    assert (result.status, result.cycle, result.value) == ("unknown", (), None)
    assert len(result.mixture) > 1


def test_a_discounted_mixture_adds_up_to_the_bound():
    model = mp.build(case("shop-discounted"), "lp")
    model.few = pyo.Constraint(expr=model.share[1] <= 0.05)
    result = mp.solve(model)
    assert sum(part.weight * part.value for part in result.mixture) == pytest.approx(result.bound)


def test_a_rule_that_is_switched_off_no_longer_applies():
    model = mp.build(dataclasses.replace(SHOP, rules=[mp.Count(prices=[20], max=0)]))
    assert 20 not in mp.solve(model).cycle
    model.rule_1_count.deactivate()
    assert mp.solve(model).value == pytest.approx(best_where(SHOP, lambda e: True))
    model.balance.deactivate()
    with pytest.raises(mp.InputError, match="balance"):
        mp.solve(model)


def test_a_conflict_names_functions_and_rows():
    rules = [mp.Markdown(), opens_high, mp.Count(prices=[50], max=0)]
    problem = dataclasses.replace(SHOP, rules=rules)
    expected = ("opens_high", "count (prices = [50], max = 0)")
    assert mp.solve(problem).conflict == expected
    assert mp.solve(mp.build(problem)).conflict == expected


def test_an_exception_in_a_function_keeps_its_traceback():
    def careless(model):
        return model.price[1] + {}["missing"]

    with pytest.raises(KeyError) as caught:
        mp.solve(dataclasses.replace(SHOP, rules=[careless]))
    assert traceback.extract_tb(caught.tb)[-1].name == "careless"


@pytest.mark.parametrize(
    "mistake",
    [
        lambda model: model.price[1] >= 50,
        lambda model: {t: model.price[t] >= 50 for t in model.phases},
        lambda model: (model.price[t] >= 50 for t in model.phases),
        lambda model: pyo.Constraint(expr=model.price[1] >= 50),
        lambda model: model.clone(),
        lambda model: setattr(model, "cap", model.price[1] >= 50),
        lambda model: setattr(model, "caps", [pyo.Constraint(expr=model.price[1] >= 50)]),
    ],
)
def test_a_constraint_that_was_never_added_is_not_ignored(mistake):
    with pytest.raises(mp.InputError, match=r"model\.my_rule = pyo\.Constraint"):
        mp.solve(dataclasses.replace(SHOP, rules=[mistake]))


@pytest.mark.parametrize("script", sorted((ROOT / "models").glob("*.py")), ids=lambda p: p.name)
@pytest.mark.slow
def test_the_scripts_run(script):
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert "Bound" in done.stdout


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: rows[1].set_value(rows[1].body <= 3),
        lambda rows: rows.__delitem__(1),
        lambda rows: rows[1].deactivate(),
    ],
)
def test_a_built_in_rule_means_what_its_edited_rows_say(edit):
    problem = dataclasses.replace(SHOP, rules=[mp.Count(prices=[20], max=0)])
    model = mp.build(problem).clone()
    assert mp.solve(model).problem.rules == problem.rules
    edit(model.rule_1_count)
    assert mp.solve(model).value == pytest.approx(best_where(SHOP, lambda e: True))
    with pytest.raises(mp.InputError, match="changed rule_1_count"):
        mp.solve(
            dataclasses.replace(problem, rules=[*problem.rules, lambda m: edit(m.rule_1_count)])
        )


@pytest.mark.parametrize("prune", [True, False])
@pytest.mark.parametrize("unit", [1e-9, 1e9, 1e12])
def test_own_variables_may_count_money_in_any_unit(unit, prune):
    def subsidy(model):
        model.grant, model.net = pyo.Var(within=pyo.NonNegativeReals), pyo.Var()
        clearances = sum(model.choose[t, 1] for t in model.phases)
        model.earned = pyo.Constraint(expr=model.grant <= 500 * unit * clearances)
        model.adds_up = pyo.Constraint(expr=model.net <= model.value + model.grant)
        model.objective.set_value(model.net)

    market = mp.Market([price * unit for price in SHOP.prices], SHOP.segments)
    result = mp.solve(mp.Problem(market, size=4, rules=[subsidy]), prune=prune)
    best = unit * best_where(SHOP, lambda e: True, lambda e: e.value + 500 * e.cycle.count(20))
    assert result.status == "optimal"
    assert (result.objective, result.variables["net"]) == pytest.approx((best, best), abs=0)


def test_a_conflict_among_prices_needs_no_graph():
    waiters = dataclasses.replace(BRIEF, patience=20, behaviour="expected-surplus")
    rules = [mp.Markdown(), mp.Changes(min=3), mp.Step(max_rise=30), mp.Changes(max=2)]
    result = mp.solve(mp.Problem(mp.Market(SHOP.prices, [waiters]), size=3, rules=rules))
    assert result.conflict == (str(rules[1]), str(rules[3]))


def test_a_function_sees_the_true_sales_whatever_epsilon_says():
    stayers = mp.Market(SHOP.prices, [dataclasses.replace(BRIEF, patience="unbounded")])
    free = mp.Problem(stayers, size=3)
    result = mp.solve(dataclasses.replace(free, rules=[quiet_second_week]), epsilon=0.5)
    assert result.status == "optimal"
    assert result.value == pytest.approx(best_where(free, OWN_RULES[quiet_second_week]))
    assert "epsilon was not used" in " ".join(result.notes)
