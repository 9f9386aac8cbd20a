"""The family against the package's own evaluation, and the fit against known markets."""

import dataclasses

import numpy as np
import pytest

import milp_pricing as mp
from milp_pricing.fitting.detection import LEVEL, chance_without_waiting
from milp_pricing.fitting.estimation import estimate
from milp_pricing.fitting.family import Family
from milp_pricing.fitting.prices import knots_for, ladder_for
from milp_pricing.fitting.sales import Sales
from milp_pricing.fitting.selection import supported_terms, without_collapses
from tests.fitting.histories import LADDER, expected_units, history, market


@pytest.mark.parametrize("patience", [0, 1, 2, 5, 26])
@pytest.mark.parametrize("scattered", [False, True])
def test_a_member_sells_the_same_when_stated_on_any_ladder(patience, scattered):
    random, sales = np.random.default_rng(patience), history(0, 40)
    if scattered:
        sales = dataclasses.replace(sales, prices=random.uniform(2, 3.5, 40))
    family, ladder = Family(sales, ()), [1.5, 2.2, 2.49, 2.6, 3.3, 4]
    parameters, prices = random.standard_normal(family.size), random.choice(ladder, 60)
    future = Sales(prices, np.ones(60), np.zeros((60, 0)))
    ours = family.forecaster(future, patience, quick=False)(parameters)[:, 0]
    problem = mp.Problem(family.market(parameters, patience, 2, ladder), horizon=60)
    theirs = np.array(mp.evaluate(problem, prices).sales)
    assert 2 * ours[patience:] == pytest.approx(theirs[patience:], rel=2e-5)


def test_a_batch_of_members_sells_what_each_does_alone():
    family = Family(sales := history(0, 40), ())
    batch, units = (
        np.random.default_rng(0).standard_normal((family.size, 9)),
        family.forecaster(sales, 4, True),
    )
    assert units(batch) == pytest.approx(np.hstack([units(column) for column in batch.T]))


def test_waiting_is_shown_where_it_is_and_seldom_elsewhere():
    def shown(patience, count):
        families = (Family(history(seed, patience=patience), ()) for seed in range(count))
        return sum(chance_without_waiting(family) < LEVEL for family in families)

    assert shown(3, 5) == 5
    assert shown(0, 30) <= 4  # a test at the 5% level passes this 98 times in 100


def test_sales_without_noise_are_recovered():
    found = estimate(history(1, noise=0))
    other = history(2, noise=0)
    assert found.best.patience == 6
    assert found.units(found.best, other)[8:] == pytest.approx(other.units[8:], rel=0.02)


def test_a_trend_and_a_season_are_kept_only_if_they_are_there():
    weeks = np.arange(104)
    season = np.exp(0.4 * weeks / 104 + 0.25 * np.sin(2 * np.pi * weeks / 52))
    assert supported_terms(history(3))[0] == ()
    terms, _ = supported_terms(history(3, season=season))
    assert [term.name for term in terms] == ["trend", "yearly season"]


def test_a_long_time_off_the_shelf_is_left_out():
    sales = history(4)
    sales.units[:60] = 0
    assert without_collapses(sales).seen.tolist() == list(range(60, 104))


def test_weeks_out_of_stock_are_left_out():
    sales = history(4)
    sales.units[[30, 60, 61]] = 0, 12, 0
    assert np.flatnonzero(np.isnan(without_collapses(sales).units)).tolist() == [30, 60, 61]


@pytest.mark.parametrize("divisor", [150, 900])
def test_weeks_without_sales_count_for_a_slow_seller(divisor):
    sales, random = history(5), np.random.default_rng(0)
    means = expected_units(market(), sales.prices) / divisor
    found = estimate(slow := dataclasses.replace(sales, units=random.poisson(means).astype(float)))
    assert (found.family.sales.units == 0).sum() == (slow.units == 0).sum() > 5
    assert found.units(found.best, slow).mean() == pytest.approx(slow.units.mean(), rel=0.05)


def test_a_price_at_which_nothing_sells_is_no_stock_out():
    sales = history(6)
    sales.units[sales.prices == LADDER[-1]] = 0
    found = estimate(sales)
    assert len(found.family.sales.seen) == 104
    assert found.units(found.best, sales)[sales.prices == LADDER[-1]].max() < 1


def test_average_prices_are_traced_to_their_price_points():
    prices = history(0).prices * np.random.default_rng(0).uniform(0.998, 1, 104)
    assert knots_for(prices) == pytest.approx(LADDER, rel=0.003)
    assert ladder_for(prices) == pytest.approx(LADDER, abs=0.011)
