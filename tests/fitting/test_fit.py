"""A fit as its user meets it: the report, the plan, the files, the plots and the command."""

import dataclasses
import datetime
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import milp_pricing as mp
from milp_pricing.fitting.holdout import Holdout, hold_out, regression
from milp_pricing.fitting.products import _file_names
from tests.fitting.histories import LADDER, SAMPLE, history, market, sample

CALENDAR = [3.49, 3.49, 3.49, 2.49]


def words(report):
    return " ".join(str(report).split())


def changed(fitted, **findings):
    return dataclasses.replace(fitted, _findings=dataclasses.replace(fitted._findings, **findings))


def test_the_fit_finds_the_market_behind_the_sample(fitted):
    problem = fitted.plan(4, unit_cost=1.2)
    usual = [1.3 ** sample().display.mean()] * 30
    truth = mp.evaluate(dataclasses.replace(problem, market=market(), season=usual), CALENDAR).value
    low, _, high = fitted.profit_range(problem, CALENDAR)
    assert 0.85 * truth < low < truth < high < 1.15 * truth
    assert fitted.stay.low < 370 / 440 * sum(0.85**age for age in range(1, 7)) < fitted.stay.high
    (display,) = fitted._findings.effects
    assert display.low < np.log(1.3) < display.high
    assert fitted.holdout.market < 0.7 * fitted.holdout.lagged_regression
    for part in ("show that customers wait", "This fit wins", "not an experiment", "no trend"):
        assert part in words(fitted)
    assert "ladder leaves" not in words(fitted)


def test_the_plan_follows_the_data(fitted):
    problem = fitted.plan()
    assert (problem.horizon, problem.start_date) == (13, datetime.date(2027, 1, 4))
    assert problem.history == tuple(sample().price[-26:])
    assert (problem.prices, problem.after) == (LADDER, (3.49,))
    assert (len(set(problem.market.markets)), problem.market.tail) == (20, 0.25)
    assert fitted.plan(count=1, stock=5000).after == ()
    with pytest.raises(mp.InputError, match="pace must be 1"):
        fitted.plan(pace=2)


def test_the_report_says_when_the_regression_wins_or_the_ladder_leaves_the_data(fitted):
    report = words(changed(fitted, holdout=Holdout(26, 0.2, 0.3, 0.15), ladder=(1.5, 2.2, 2.49, 4)))
    assert "A regression wins: its error is 25% lower" in report
    assert "leaves the prices seen (1.99 to 3.49) at 1.5, 4." in report
    assert "price near 2.2," in report


def test_the_market_and_the_plan_agree_with_predict(few_draws):
    weeks = np.arange(104)
    sales = history(3, season=np.exp(0.4 * weeks / 104 + 0.25 * np.sin(2 * np.pi * weeks / 52)))
    fitted = mp.fit(pd.DataFrame({"Price": sales.prices, "UNITS": sales.units}))
    problem = dataclasses.replace(fitted.plan(4, count=1), market=fitted.market)
    ahead = fitted.predict(pd.DataFrame({"price": [*sales.prices, *CALENDAR]}))[104:]
    assert mp.evaluate(problem, CALENDAR).sales == pytest.approx(ahead, rel=1e-3)
    assert "A trend of +" in words(fitted)


def impatient_fit(seed):
    sales = history(0, 30, patience=0)
    return mp.fit(pd.DataFrame({"price": sales.prices, "units": sales.units}), [2, 3], seed=seed)


def test_nobody_waits_in_the_market_unless_it_is_shown(few_draws):
    fitted = impatient_fit(0)
    assert not fitted.waiting_shown
    assert "do not show that customers wait" in words(fitted)
    assert [segment.patience for segment in fitted.market.segments] == [0]


@pytest.mark.slow
def test_a_seed_repeats_the_scenarios(few_draws):
    first, again, other = (impatient_fit(seed).scenarios(count=4) for seed in (1, 1, 2))
    assert first == again != other


def test_predict_keeps_the_rows_order_and_ignores_units(fitted):
    frame = sample()
    expected = fitted.predict(frame)
    assert expected.tolist() == fitted.to_frame()["fitted"].tolist()
    assert fitted.predict(frame[::-1].drop(columns="units")).tolist() == expected[::-1].tolist()
    assert fitted.predict(frame[:5].assign(units=1)) == pytest.approx(expected[:5])
    with pytest.raises(mp.InputError, match="must start where the fitted data did"):
        fitted.predict(frame[80:])


def test_held_out_units_reach_no_forecast():
    sales = history(0, 40, noise=0)
    doubled = dataclasses.replace(sales, units=sales.units * np.where(np.arange(40) < 30, 1, 2))
    assert hold_out(doubled).market == pytest.approx(np.log(2), abs=0.05)
    assert regression(doubled, 30, 2) == pytest.approx(regression(sales, 30, 2))


def test_the_regression_recovers_its_own_law():
    logs = np.log((sales := history(0)).prices)
    law = 9 - 3 * logs + np.roll(logs, 1) + 0.5 * np.roll(logs, 2)
    assert regression(dataclasses.replace(sales, units=np.exp(law)), 60, 2)[2:] == pytest.approx(
        law[2:]
    )


@pytest.mark.parametrize("keys", [{}, {"unit_cost": 1.2, "rules": [mp.Changes(max=3)]}])
def test_the_saved_model_is_the_plan(fitted, tmp_path, keys):
    fitted.save(path := tmp_path / "model.toml", count=3, **keys)
    assert mp.load(path) == fitted.plan(count=3, **keys)
    assert "# Waiting " in path.read_text("utf-8")


def test_the_plots_show_the_figures(fitted):
    real, expected = mp.plot.fitted_sales(fitted, Figure().add_subplot()).lines
    assert real.get_ydata().tolist() == sample().units.tolist()
    assert expected.get_ydata().tolist() == fitted.predict(SAMPLE).tolist()
    lap = mp.evaluate(fitted.plan(4, count=5), CALENDAR)
    dots, mark = mp.plot.profit_range({"$1 off": lap}, Figure().add_subplot()).lines
    assert (tuple(dots.get_xdata()), *mark.get_xdata()) == (lap.scenario_values, lap.value)
    with pytest.raises(mp.InputError, match="no scenario values"):
        mp.plot.profit_range(mp.evaluate(mp.Problem(market()), CALENDAR))


@pytest.mark.slow
def test_two_commands_take_sales_to_a_calendar(run, tmp_path, few_draws):
    model, book, picture = (tmp_path / name for name in ("m.toml", "c.xlsx", "fit.png"))
    options = "--covariates", "display", "--horizon", 3, "--scenarios", 4, "--plot", picture
    status, out, err = run("fit", SAMPLE, model, "--prices", "2.49,3.49", *options)
    assert (status, err) == (0, "")
    assert "customers wait" in out
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert run("solve", model, "--xlsx", book)[0] == 0
    calendar = pd.read_excel(book)
    assert calendar.date.dt.strftime("%F").tolist() == ["2027-01-04", "2027-01-11", "2027-01-18"]
    assert set(calendar.price) <= {2.49, 3.49}


def test_the_command_passes_its_options_on(run, tmp_path, monkeypatch, fitted):
    asked = {}
    monkeypatch.setattr(mp, "fit", lambda _, **options: asked.update(options) or fitted)
    options = "--covariates", "a, b", "--where", "sku=7", "--unit-cost", "1.2", "--scenarios", 2
    status, out, _ = run("fit", SAMPLE, tmp_path / "m.toml", *options, "--json")
    assert (status, json.loads(out)) == (0, fitted.summary())
    assert (asked["covariates"], asked["where"]) == (["a", "b"], {"sku": "7"})
    assert mp.load(tmp_path / "m.toml") == fitted.plan(count=2, unit_cost=1.2)


def test_the_command_refuses_a_wrong_name_before_it_fits(run, tmp_path):
    status, _, err = run("fit", "absent.csv", tmp_path / "model.json")
    assert (status, "must end in .toml" in err) == (2, True)


def test_products_get_distinct_files_inside_the_folder():
    assert _file_names(["../Tea", "tea", "?"]) == ["tea.toml", "tea-2.toml", "product.toml"]


@pytest.mark.slow
def test_many_products_are_fitted_in_parallel(run, tmp_path, fitted):
    parts = [sample().assign(product="Tea"), sample().assign(product="Salt", price=1)]
    pd.concat(parts).to_csv(path := tmp_path / "all.csv", index=False)
    options = "--by", "product", "--covariate", "display", "--json"
    status, out, _ = run("fit", path, tmp_path / "models", *options)
    tea, salt = json.loads(out)["products"]
    assert (status, tea["waiting_shown"], salt["model"]) == (2, True, None)
    assert "never changes" in salt["error"]
    assert tea["stay"] == pytest.approx(fitted.stay.median, rel=0.01)
    assert mp.load(tmp_path / "models" / "tea.toml").history == fitted.history
