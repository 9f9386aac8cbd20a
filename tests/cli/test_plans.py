"""The commands, on plans and scenarios."""

import dataclasses
import json

import highspy
import openpyxl
import pytest

import milp_pricing as mp
from tests.support import ROOT

PLANS = ROOT / "tests" / "plans"
EXPECTED = json.loads((PLANS / "expected.json").read_text())
NAMES = ["plan-03", "scenarios-04"]


@pytest.fixture
def sale(tmp_path):
    """A dated clearance of four weeks."""
    problem = mp.load(ROOT / "models" / "clearance.toml")
    short = dataclasses.replace(problem, horizon=4, season=None, stock=200, rules=[mp.Markdown()])
    mp.save(short, tmp_path / "sale.toml")
    return tmp_path / "sale.toml"


@pytest.mark.parametrize("name", NAMES)
def test_evaluate_and_simulate(run, name):
    path, probe = PLANS / f"{name}.toml", EXPECTED[name]["probe"]
    evaluated = json.loads(run("evaluate", path, *probe["prices"], "--json")[1])
    assert (evaluated["plan"], evaluated["cycle"]) == (probe["prices"], [])
    assert evaluated["value"] == pytest.approx(probe["value"])
    simulated = json.loads(run("simulate", path, *probe["prices"], "--json")[1])
    assert simulated["value"] == pytest.approx(probe["value"], abs=4 * simulated["standard_error"])


@pytest.mark.parametrize("name", NAMES)
def test_solve_with_every_extra(run, name):
    flags = "--json", "--check", "--rule-costs", "--best", 2
    status, out, _ = run("solve", PLANS / f"{name}.toml", *flags)
    document = json.loads(out)
    first, second = document["best"]
    assert (status, document["check"]["passed"]) == (0, True)
    assert document["value"] == pytest.approx(EXPECTED[name]["value"])
    assert document["plan"] == first["plan"] != second["plan"]
    assert len(document["rule_costs"]) == len(mp.Result.from_json(out).problem.rules)
    assert list(mp.Result.from_json(out).scenario_values) == first["scenario_values"]


@pytest.mark.parametrize("formulation", ["calendar", "compact"])
@pytest.mark.parametrize("name", NAMES)
def test_an_exported_model_has_the_value_as_its_optimum(run, tmp_path, name, formulation):
    path = tmp_path / "model.lp"
    assert run("export", PLANS / f"{name}.toml", path, "--formulation", formulation)[0] == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(EXPECTED[name]["value"], rel=1e-6)


def test_a_start_is_the_yardstick_unless_it_breaks_a_rule(run, sale, tmp_path):
    status, out, _ = run("solve", sale, "--start", "129,129,129,49", "--xlsx", tmp_path / "a.xlsx")
    earned = mp.evaluate(mp.load(sale), [129, 129, 129, 49]).value
    assert (status, f"over the start, which earns {earned:.7g}" in out) == (0, True)
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["C5"].value.day == 25
    status, out, _ = run("solve", sale, "--start", "49 129 129 129", "--best", 2, "--rule-costs")
    assert (status, "over the start" in out) == (0, False)
    assert "since it breaks: markdown" in " ".join(out.split())


def test_an_evaluation_has_its_dates_in_json_and_in_a_picture(run, sale, tmp_path):
    document = json.loads(run("evaluate", sale, 89, "--json", "--plot", tmp_path / "a.svg")[1])
    assert (document["start_date"], document["stock_left"][-1]) == ("2027-01-04", 0)
    assert "25 Jan" in (tmp_path / "a.svg").read_text()


def test_no_plan_exits_with_1_and_writes_nothing(run, sale, tmp_path):
    rules = [mp.Markdown(), mp.Pin(phases=[1], prices=[49]), mp.Pin(phases=[2], prices=[69])]
    mp.save(dataclasses.replace(mp.load(sale), rules=rules), sale)
    status, out, _ = run("solve", sale, "--best", 2, "--xlsx", tmp_path / "a.xlsx")
    assert (status, "cannot all hold" in out, list(tmp_path.iterdir())) == (1, True, [sale])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start", "129,49"], "horizon is 4"),
        (["--start", "129,129,129,50"], "not on the price ladder"),
        (["--xlsx", "plan.csv"], "must end in .xlsx"),
        (["--csv", "plan.xlsx"], "--xlsx writes"),
    ],
)
def test_bad_input_exits_with_2_before_any_solve(run, sale, flags, message):
    status, out, err = run("solve", sale, *flags)
    assert (status, out, message in err) == (2, "", True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["quarter-from-history", "clearance", "game-year"])
def test_the_models_are_solved_to_plans_that_beat_a_fixed_price(run, name):
    document = json.loads(run("solve", ROOT / "models" / f"{name}.toml", "--json")[1])
    assert document["status"] == "optimal"
    assert document["value"] > document["fixed_value"]
