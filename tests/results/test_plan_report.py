"""What is said of plans, scenarios, dates and a start."""

import dataclasses
import datetime

import pytest

import milp_pricing as mp
from milp_pricing.results.report import evaluation_text


def market(count):
    """Each period, `count` customers come who would pay 30, and 10 who wait a period for 20."""
    return mp.Market([20, 30], [mp.Segment(paths=[[30], [20, 20]], weights=[count, 10])])


def plan(customers=None, **keys):
    return mp.Problem(customers or market(5), **{"horizon": 3} | keys)


def described(problem, prices=(30, 20, 30), **options):
    return evaluation_text(mp.evaluate(problem, prices, **options), problem)


def result(problem, prices=(30, 20, 30), **fields):
    lap = mp.evaluate(problem, prices)
    return mp.Result(
        status=mp.Status.OPTIMAL,
        method="milp",
        seconds=0,
        problem=problem,
        options=mp.Options(),
        evaluation=lap,
        **{key: getattr(lap, key) for key in ("value", "plan", "scenario_values")} | fields,
    )


def test_the_whole_report_of_a_plan():
    problem = plan(history=[27.5], stock=50, salvage=2, start_date="2027-02-22", period="week")
    found = result(problem, bound=830, start=(30, 30, 30), start_value=520)
    assert str(found).splitlines()[:-1] == [
        "History  (27.5), oldest first",
        "Plan     (30, 20, 30)",
        "Dates    2027-02-22 to 2027-02-28: 30 (period 1)",
        "         2027-03-01 to 2027-03-07: 20 (period 2)",
        "         2027-03-08 to 2027-03-14: 30 (period 3)",
        "Value    830 in total over 3 weeks",
        "         800 during the plan, and 30 from salvage",
        "Stock    50 units: 35 sold and 15 left, at a salvage of 2 each",
        "Gain     +310 (+59.6%) over the start, which earns 520",
        "Status   optimal",
        "Bound    830 in total",
    ]
    assert "800 during the plan" in found._repr_html_()


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        ({"after": [20]}, "800 during the plan, and 200 after it", "every"),
        ({"after": [20], "discount_rate": 0.1}, "by period, not discounted", "800 during"),
        ({"stock": 12}, "12 units: sold out in period 2\n", "salvage"),
        ({"stock": 0}, "sold out in period 1", "salvage"),
        ({"unit_cost": [1, 1, 4], "pace": 2}, "4 in periods 5-6", "per period"),
        ({"history": [30] * 99}, "the last 16 of 99", "Cycle"),
        ({"start_date": "2027-01-31", "period": "month"}, "2027-02-28 to 2027-03-30: 20", "week"),
        ({"start_date": "2027-01-31", "period": "day"}, "  2027-02-01: 20 (period 2)", "to 2027"),
    ],
)
def test_each_kind_of_plan(keys, said, unsaid):
    assert said in described(plan(**keys))
    assert unsaid not in described(plan(**keys))


def test_scenarios_are_listed_worst_first_with_their_share_of_the_value():
    markets = mp.Scenarios([market(9), market(5), market(0)], [2, 1, 1], ["<b>", None, "dead"], 0.4)
    found = result(plan(markets))
    assert [line[11:] for line in str(found).splitlines()[3:9]] == [
        "550 in total over 3 periods, as the mean of the worst 40% of 3 scenarios",
        "worst 400, mean 860, best 1120",
        "dead: 400 (weight 25%, 62.5% of the value)",
        "scenario 2: 800 (weight 25%, 37.5% of the value)",
        "<b>: 1120 (weight 50%)",
        "optimal",
    ]
    assert "<b>" not in found._repr_html_()


def test_the_gain_is_never_measured_against_what_is_forbidden():
    problem = plan(rules=[mp.Count(prices=[20], max=1)])
    fixed = {"fixed_price": 20, "fixed_value": 900.0}
    assert "not measured" in str(result(problem, **fixed))
    broken = result(problem, start=(20,) * 3, start_value=900, start_violations=("count",), **fixed)
    assert "earns 900, but is not allowed, since it breaks:\n         count" in str(broken)
    assert "Gain" not in str(broken)
    assert "-100" not in str(result(problem, **fixed))


def test_a_lower_objective_is_a_gain_if_it_is_minimised():
    found = result(plan(), start=(20,) * 3, start_value=900, start_objective=4.0, objective=3.0)
    assert "+1 (+25%) in the objective" in str(dataclasses.replace(found, sense=-1))


def test_a_cycles_dates_follow_its_prefix():
    problem = mp.Problem(
        market(5), discount_rate=0.1, pace=2, start_date="2027-03-01", period="day"
    )
    frame = mp.evaluate(problem, [30, 20], prefix=[20]).to_frame()
    assert list(frame["date"].dt.date) == [datetime.date(2027, 3, day) for day in (3, 4, 5, 6)]
    assert "2027-03-03 to 2027-03-04: 30" in described(problem, [30, 20], prefix=[20])


def test_a_cycle_that_outlasts_the_calendar_has_no_dates():
    problem = mp.Problem(market(5), start_date="9999-12-29", period="day")
    assert "30 in periods 1, 3" in described(problem, [30, 20, 30, 20])
