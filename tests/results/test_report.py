"""What a result or an evaluation says to a person."""

import dataclasses
import math
from fractions import Fraction

import pytest

import milp_pricing as mp
from milp_pricing.results.report import evaluation_text, figure
from tests.support import case

SOLVED = mp.Result(
    status=mp.Status.OPTIMAL,
    value=1.1253594,
    bound=1.1253594,
    gap=0.0,
    cycle=(2, 1.4, 2, 1),
    levels=(4, 2, 4, 1),
    pace=2,
    method="lp",
    solver="highs",
    seconds=0.031,
    fixed_price=1,
    fixed_value=1.0,
    problem=case("finding-6"),
    options=mp.Options(),
)
NO_POLICY = {"value": None, "gap": None, "cycle": (), "levels": ()}


def text(**changes):
    return str(dataclasses.replace(SOLVED, **changes))


def test_the_whole_report():
    assert str(SOLVED).splitlines() == [
        "Cycle    (2, 1.4, 2, 1), each price held for 2 periods",
        "Periods  2 in periods 1-2, 5-6",
        "         1.4 in periods 3-4",
        "         1 in periods 7-8",
        "         repeating every 8 periods",
        "Value    1.125359 per period",
        "Gain     +0.1253594 (+12.5%) over the best fixed price (1, which earns 1)",
        "Status   optimal",
        "Bound    1.125359 per period, gap 0 (tolerance 1e-09)",
        "Method   lp with highs, 0.03 s",
    ]


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        ({"cycle": (2, 2, 2, 1), "pace": 1}, "2 in periods 1-3\n         1 in period 4", "held"),
        ({"cycle": (2,)}, "2 in every period", "repeating"),
        ({"prefix": (1,), "cycle": (2, 1)}, "2 in periods 3-4", "periods 1-2,"),
        ({"problem": case("shop-discounted")}, "1.125359 discounted total", "per period"),
        ({"value": Fraction(9, 8)}, "exactly 9/8", "too long"),
        ({"value": 1 + Fraction(1, 10**9000)}, "too long to print", "exactly"),
        ({"value": 1.0}, "none over the best fixed price", "%"),
        ({"fixed_value": 0.0}, "+1.125359 over", "%"),
        ({"fixed_value": -1.0}, "+2.125359 over", "%"),
        ({"value": 0.5, "problem": case("rule-pin")}, "ignores the constraints", "+"),
        ({"value": 0.5}, "-0.5 (-50%)", "ignores the constraints"),
        ({"status": mp.Status.FEASIBLE, "stopped": "time limit"}, "by the time limit", "  optimal"),
        ({"status": mp.Status.FEASIBLE, "bound": None, "gap": None}, "none proved", "gap"),
        ({"objective": 7.0, "bound": 7.0, "bound_for": "objective"}, "7 on the objective", "7 per"),
        ({"shadow_prices": {"budget": -2.5}}, "Shadow prices  budget: -2.5", "Mixture"),
        ({"variables": {"stock[1]": 4.0, "stock[2]": 0.0}}, "stock[1] = 4", "stock[2]"),
        (NO_POLICY | {"status": mp.Status.UNKNOWN}, "Bound   1.125359 per period\n", "Cycle"),
        (
            NO_POLICY | {"status": mp.Status.INFEASIBLE, "bound": None, "conflict": ("a", "b")},
            "these cannot all hold:\n          a\n          b",
            "Value",
        ),
        (
            NO_POLICY | {"status": mp.Status.UNKNOWN, "mixture": (mp.WeightedCycle(1, (2,), 3),)},
            "not a policy:\n         weight 1 on (2), which earns 3",
            "Cycle",
        ),
    ],
)
def test_each_kind_of_result(changes, said, unsaid):
    assert said in text(**changes)
    assert unsaid not in text(**changes)


def test_a_year_is_shown_whole_and_a_huge_cycle_is_cut():
    year = text(cycle=(49.99, 49.99, 39.99, 29.99) * 13, pace=1)
    assert "..." not in year
    assert "44, 48, 52" in year
    assert max(map(len, year.splitlines())) <= 100
    huge = text(cycle=tuple(range(1, 101)) * 100)
    assert "and 9,880 more" in huge
    assert len(huge) < 10_000


@pytest.mark.parametrize(
    ("value", "printed"),
    [
        (1 / 3, "0.3333333"),
        (123456789.4, "123456789"),
        (0.00011253594, "0.0001125359"),
        (-0.0, "0"),
    ],
)
def test_figures(value, printed):
    assert figure(value) == printed


def test_users_text_stays_text():
    result = dataclasses.replace(SOLVED, notes=("<script>\x1b[2J\nStatus é",))
    assert r"<script>\x1b[2J\nStatus é" in str(result)
    assert "&lt;script&gt;" in result._repr_html_()
    assert "1.125359 per period" in result._repr_html_()


def test_evaluation():
    waiting = mp.Segment(paths=[[25, 25]], weights=[10], name="a\x07")
    market = mp.Market([20, 30], [waiting, mp.Segment(paths=[[30]])])
    problem = mp.Problem(market, unit_cost=5, size=2, rules=[mp.Changes(max=0)])
    report = evaluation_text(mp.evaluate(problem, [30, 20]), problem)
    rows = [line.split() for line in report.splitlines()]
    assert "Value    170 per period\nBreaks   changes (max = 0)" in report
    assert ["2", "20", "21", "420", "315"] in rows
    assert ["total", "22", "450", "340"] in rows
    assert [r"a\x07", "20", "400"] in rows


def test_evaluation_of_a_forbidden_policy():
    problem = mp.Problem(mp.RewardTable([1, 2], [[1, -math.inf], [3, 2]]))
    assert "forbidden" in evaluation_text(mp.evaluate(problem, [1, 2]), problem)
