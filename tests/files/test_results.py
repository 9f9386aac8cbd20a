"""Results as JSON, and the format-1 files that must always load."""

import dataclasses
import datetime
import json
import math
from fractions import Fraction

import numpy as np
import pytest

import milp_pricing as mp
from tests.support import ROOT, case

FORMAT_1 = ROOT / "tests" / "format1"
SHOP = mp.load_result(FORMAT_1 / "result-lp.json")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def reloaded(result):
    strict(result.to_json())
    return mp.Result.from_json(result.to_json())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("two-segments", {"method": "lp", "time_limit": 60, "memory_limit": "1GB"}),
        ("rule-count", {"method": "milp", "solver_options": {"presolve": "off"}}),
        ("shop-discounted", {"method": "howard"}),
        ("shop", {"exact": True}),
        ("rules-in-conflict", {}),
    ],
)
def test_round_trip(name, options, tmp_path):
    result = mp.solve(case(name), **options)
    mp.save(result, tmp_path / "r.json")
    loaded = mp.load_result(tmp_path / "r.json")
    assert loaded == result
    assert str(loaded) == str(result)
    assert strict((tmp_path / "r.json").read_text()) == result.to_dict() == loaded.to_dict()
    again = mp.solve(loaded.problem, **dataclasses.asdict(loaded.options))
    assert (again.status, again.value) == (result.status, result.value)


def test_the_fields_that_few_solves_fill():
    result = dataclasses.replace(
        SHOP,
        prefix=(50,),
        objective=-1.5,
        bound_for="objective",
        stopped="interrupt",
        mixture=(mp.WeightedCycle(0.25, (20, 30), 3.5, (40,)),),
        shadow_prices={"budget[é]": np.float64(2.5)},
        variables={"stock[1]": 4.0},
        history=(mp.Progress(0.1, None, math.inf, None),),
    )
    assert reloaded(result) == result


def test_the_fields_of_plans_and_scenarios():
    market = mp.Scenarios([SHOP.problem.market] * 2, tail=0.5)
    dates = {"start_date": datetime.date(2027, 3, 1), "period": "week"}
    problem = mp.Problem(market, horizon=2, history=[44.5], stock=9, **dates)
    shared = {"plan": (50, 20), "scenario_values": (Fraction(1, 3), 2.5)}
    lap = mp.Evaluation(
        value=1,
        revenue=(1, 2),
        profit=(1, 2),
        stock_left=(4, 0),
        history=(44.5,),
        **dates,
        **shared,
    )
    result = dataclasses.replace(
        SHOP,
        problem=problem,
        cycle=(),
        levels=(4, 1),
        evaluation=lap,
        start=(50, 50),
        start_value=Fraction(2, 3),
        start_violations=("markdown",),
        edited=True,
        rank=3,
        **shared,
    )
    assert reloaded(result) == result
    for changes, message in [
        ({"plan": [50]}, "plan has 1 prices, but the horizon is 2"),
        ({"cycle": [50, 20]}, "cycle and prefix must be empty"),
        ({"scenario_values": [1]}, "1 entries, for 2 scenarios"),
        ({"rank": 0}, "rank is 0"),
    ]:
        with pytest.raises(mp.InputError, match=message):
            mp.Result.from_json(json.dumps(result.to_dict() | changes))


def test_notes_of_the_first_release_become_fields():
    old = json.loads((FORMAT_1 / "result-lp.json").read_text())
    edited = "This was solved from a Pyomo model, whose edits the recorded problem does not hold."
    ranked = "The status and the bound are about the policies not ranked before this one."

    def fields(**changes):
        result = mp.Result.from_json(json.dumps(old | changes))
        return result.edited, result.rank

    assert fields() == (False, 1)
    assert fields(notes=[edited]) == (True, 1)
    assert fields(notes=["Other.", ranked]) == (False, 2)
    assert fields(notes=[edited, ranked], edited=False, rank=5) == (False, 5)


def test_fractions_of_many_thousand_digits():
    value = Fraction(3**20_000 + 1, 3**20_000)
    certificate = mp.Certificate(value, np.array([0, value], dtype=object))
    result = dataclasses.replace(SHOP, value=value, bound=value, certificate=certificate)
    assert result.to_dict()["value"] == 1.0
    assert reloaded(result).value == value
    assert list(reloaded(result).certificate.potentials) == [0, value]


@pytest.mark.parametrize("other", [1, Fraction(1, 3) + Fraction(1, 10**30)])
def test_prices_that_no_float_holds(other):
    market = mp.Market([Fraction(1, 3), other], [mp.Segment(paths=[[Fraction(1, 3)]])])
    result = mp.solve(mp.Problem(market, size=1), method="reference")
    assert result.to_dict()["cycle"] == [1 / 3 if other == 1 else "1/3"]
    assert reloaded(result) == result


def test_a_large_certificate_is_left_out():
    result = dataclasses.replace(SHOP, certificate=mp.Certificate(1.0, np.zeros(2**17 + 1)))
    assert result.to_dict()["certificate"] is None


def test_a_function_is_named_and_never_dropped():
    def opens_high(model):
        pass

    problem = dataclasses.replace(SHOP.problem, size=4, rules=[opens_high, mp.Markdown()])
    loaded = reloaded(dataclasses.replace(SHOP, problem=problem))
    assert "opens_high is Python code and was not saved" in loaded.notes[-1]
    assert loaded.problem.rules[1] == mp.Markdown()
    assert reloaded(loaded) == loaded
    with pytest.raises(mp.UnsupportedError, match="opens_high"):
        mp.solve(loaded.problem)


def test_unknown_keys_are_ignored():
    assert mp.Result.from_json(json.dumps(SHOP.to_dict() | {"check": {"passed": True}})) == SHOP


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "reads only format 1"),
        ({"status": None}, "not a result"),
        ({"status": "optimum"}, "did you mean 'optimal'"),
        ({"value": "high"}, "value is 'high', but must be a number"),
        ({"exact_value": "1/" + "9" * 300_000}, "value has more digits"),
        ({"cycle": [25]}, r"cycle\[0\] = 25 is not on the price ladder"),
        ({"levels": [1]}, "levels and cycle are different"),
        ({"method": None}, "method is missing"),
        ({"options": {"gap": -1}}, "options: gap is -1"),
        ({"evaluation": SHOP.to_dict()["evaluation"] | {"profit": [1]}}, "evaluation.profit has 1"),
        ({"problem": {"prices": []}}, "problem: prices is empty"),
    ],
)
def test_bad_result(changes, message, tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(SHOP.to_dict() | changes))
    with pytest.raises(mp.InputError, match=f"r.json: .*{message}"):
        mp.load_result(tmp_path / "r.json")


def test_csv_needs_a_policy(tmp_path):
    mp.save(SHOP, tmp_path / "c.csv")
    assert (tmp_path / "c.csv").read_text().count("\n") == 1 + len(SHOP.cycle)
    with pytest.raises(mp.InputError, match="infeasible has no calendar"):
        mp.save(mp.load_result(FORMAT_1 / "result-infeasible.json"), tmp_path / "c.csv")


@pytest.mark.parametrize(
    ("name", "model", "method"),
    [
        ("lp", "shop", "lp"),
        ("milp", "rule-count", "milp"),
        ("howard", "two-segments", "howard"),
        ("discounted", "shop-discounted", "howard"),
        ("exact", "shop", "howard"),
    ],
)
def test_format_1_results(name, model, method):
    result = mp.load_result(FORMAT_1 / f"result-{name}.json")
    assert (result.status, result.method, result.problem) == ("optimal", method, case(model))
    exact = result.options.exact
    value = mp.evaluate(result.problem, result.cycle, prefix=result.prefix, exact=exact).value
    assert result.value == (value if exact else pytest.approx(value, rel=1e-12))


def test_format_1_infeasible_result():
    result = mp.load_result(FORMAT_1 / "result-infeasible.json")
    assert (result.status, result.value, result.cycle) == ("infeasible", None, ())
    assert [name.split()[0] for name in result.conflict] == ["count", "window"]


@pytest.mark.parametrize("name", ["every-key.toml", "every-key.json", "sheets.toml"])
def test_format_1_models(name):
    chain = {"arrivals": [30, 12.5], "transitions": [[0.8, 0.1], ["1/3", 0.5]]}
    segments = [
        mp.Segment(
            **chain,
            name="café",
            valuations=[25, 55],
            patience=3,
            behaviour="expected-surplus",
            beliefs=[[1, 0], [0.25, 0.75]],
        ),
        mp.Segment(**chain, patience="unbounded"),
        mp.Segment(paths=[[25, 45.5], [55]], weights=[20, 5], behaviour="lowest-price"),
    ]
    rules = [
        mp.Count(prices=[20], min=1, max=2),
        mp.Window(prices=[20], length=2, min=0, max=1),
        mp.Hold(prices=[40], min=1, max=3),
        mp.Step(max_rise=20, max_drop=25),
        mp.Changes(min=1, max=2),
        mp.Markdown(),
        mp.AveragePrice(min=25, max=39.5),
        mp.Pin(phases=[1], prices=[40]),
        mp.AverageSales(min=1, max=500),
        mp.PhaseSales(min=0, max=900),
    ]
    assert mp.load(FORMAT_1 / name) == mp.Problem(
        mp.Market([20, 40], segments),
        pace=2,
        unit_cost=4.5,
        change_cost=1,
        discount_rate=0.01,
        size=3,
        season=[1, 0.5, 2],
        rules=[] if name == "sheets.toml" else rules,
    )


def test_format_1_tables():
    cells = [[1, -math.inf], [Fraction(-1, 3), 2.5]]
    table = mp.RewardTable([1, 2], cells)
    assert mp.load(FORMAT_1 / "table.toml") == mp.Problem(table, size=(1, 2), simple=True)
    blocks = mp.RewardTable([1, 2], [[cells] * 2] * 2, block=2)
    assert mp.load(FORMAT_1 / "blocks.json") == mp.Problem(blocks)
