"""Pictures of plans: their history, stock, dates and price labels."""

import dataclasses
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import milp_pricing as mp
from tests.support import case

LADDER = [24.99, 27.99, 29.99, 34.99, 37.99, 39.99, 40.49, 44.99, 49.99, 79.99]


def drawn(prices, **keys):
    market = mp.Market(LADDER, [mp.Segment(paths=[[45, 30]], weights=[10])])
    lap = mp.evaluate(mp.Problem(market, horizon=len(prices), **keys), prices)
    picture = Figure(figsize=(9, 4), layout="constrained")
    ax = mp.plot.calendar(lap, picture.add_subplot())
    picture.draw_without_rendering()
    return ax


def marks(ax):
    return {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}


def test_a_plan_shows_its_history_and_its_stock():
    ax = drawn([39.99, 49.99], history=[99, 41], stock=25, pace=2)
    assert ax.lines[0].get_xydata()[:-1].tolist() == [
        [-3.5, 99],
        [-2.5, 99],
        [-1.5, 41],
        [-0.5, 41],
    ]
    assert (ax.get_xlim(), ax.get_xlabel()) == ((-3.5, 4.5), "Period of the plan")
    assert list(ax.get_yticks()) == [39.99, 41, 49.99, 99]
    assert list(ax.figure.axes[-1].lines[0].get_ydata()) == [25, 15, 5, 5, 5]


def test_dates_mark_the_periods_that_they_fall_in():
    dated = {"start_date": "2027-12-20", "history": [30] * 2}
    assert marks(drawn([39.99] * 3, period="week", **dated)) == {
        "6 Dec\n2027": -1,
        "13 Dec": 0,
        "20 Dec": 1,
        "27 Dec": 2,
        "3 Jan\n2028": 3,
    }
    assert marks(drawn([39.99] * 3, period="month", **dated))["Jan\n2028"] == 2
    assert marks(drawn([39.99] * 365, period="day", **dated))["Jan\n2028"] == 12.5


def test_every_price_in_use_has_a_label_that_can_be_read():
    ax = drawn(np.resize(LADDER, 365).tolist(), start_date="2027-01-01", period="day")
    labels = ax.get_yticklabels()
    assert [label.get_text() for label in labels] == list(map(str, LADDER))
    for lower, upper in itertools.pairwise(label.get_window_extent() for label in labels):
        assert lower.y1 <= upper.y0


@pytest.mark.parametrize(("history", "first"), [([], 0), ([49.99], 10), ([44], 0)])
def test_those_waiting_as_a_plan_opens_come_from_its_history(history, first):
    market = mp.Market([49.99], [mp.Segment(paths=[[45, 30]], weights=[10])])
    result = mp.solve(mp.Problem(market, horizon=2, history=history), method="reference")
    ax = mp.plot.waiting(result, Figure().add_subplot())
    assert np.sum([bars.datavalues for bars in ax.containers], axis=0).tolist() == [first, 10]


def test_values_of_plans_are_totals_and_do_not_mix_with_cycles():
    markets = mp.Scenarios([case("shop").market] * 2, tail=0)
    plans = [mp.solve(mp.Problem(markets, horizon=n), method="reference") for n in (1, 2)]
    ax = mp.plot.value_by_size(plans, Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "Horizon (phases)",
        "Total revenue, the worst case",
    )
    cycle = dataclasses.replace(plans[0], problem=case("shop", size=3))
    with pytest.raises(mp.InputError, match="mix cycles and plans"):
        mp.plot.value_by_size([*plans, cycle], ax)
