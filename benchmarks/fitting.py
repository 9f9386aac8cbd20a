"""Fits to simulated markets from outside the fitted family, and optionally to real sales.

    python -m benchmarks.fitting [--markets N] [--first-seed S] [--workers W] [--tuna PATH]

The real data are Dominick's canned tuna, which may not be redistributed. PATH is a CSV file of
them, with the columns product, week, price, units and display.
"""

import argparse
import dataclasses
import statistics
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import milp_pricing as mp
from benchmarks.measure import show
from milp_pricing.fitting.holdout import log_error, regression
from milp_pricing.fitting.sales import Sales

MARKETS = 60
FIRST_SEED = 10_000  # the fit was developed on seeds below 1,000
FAMILIES = ("walk", "sticky")
PATIENCES = (3, 4, 6, 8, 12)
WEEKS, BEFORE, NOISE, CUSTOMERS = 104, 26, 0.1, 1_000
TRAINED, TESTED = 158, 210
WAITING_TUNA = ("Star Kist", "Chicken of the Sea", "Bumble Bee Chunk")


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=MARKETS)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--tuna")
    options = parser.parse_args(arguments)
    if options.markets:
        seeds = {"seed": range(options.first_seed, options.first_seed + options.markets)}
        trials = (decision, false_alarm)
        decisions(*(mp.sweep(trial, seeds, workers=options.workers) for trial in trials))
    if options.tuna:
        tuna(options.tuna)


def simulated(seed: int, patience: int) -> tuple[mp.Market, pd.DataFrame]:
    """A market and two years of its sales, which begin with customers already waiting."""
    drawn = mp.studies.random_market(FAMILIES[seed % 2], levels=5, patience=patience, seed=seed)
    segment = dataclasses.replace(drawn.segments[0], arrivals=[CUSTOMERS / 5] * 5)
    market, random = mp.Market(drawn.prices, [segment]), np.random.default_rng([seed, 1])
    prices = past_prices(market.prices, seed % 3, random)
    problem = mp.Problem(market, horizon=WEEKS, history=prices[:BEFORE])
    units = np.array(mp.evaluate(problem, prices[BEFORE:]).sales)
    noise = random.lognormal(-(NOISE**2) / 2, NOISE, WEEKS)
    return market, pd.DataFrame({"price": prices[BEFORE:], "units": units * noise})


def past_prices(ladder: Sequence[float], habit: int, random: np.random.Generator) -> list[float]:
    """Any price each week; any price for 1 to 4 weeks; or short promotions off the top price."""
    prices: list[float] = []
    while len(prices) < BEFORE + WEEKS:
        if habit == 2:
            prices += [ladder[-1]] * random.integers(1, 7)
            prices += [ladder[random.integers(4)]] * random.integers(1, 3)
        else:
            prices += [ladder[random.integers(5)]] * (random.integers(1, 5) if habit else 1)
    return prices[: BEFORE + WEEKS]


def decision(seed: int) -> dict[str, Any]:
    """Fit, choose next quarter's calendar by the worst quarter of the scenarios, and try it."""
    patience = PATIENCES[seed % len(PATIENCES)]
    market, sales = simulated(seed, patience)
    started = time.process_time()
    fitted = mp.fit(sales, market.prices, progress=False)
    seconds = time.process_time() - started
    problem = fitted.plan(13, tail=0.25)
    truth = dataclasses.replace(problem, market=market, season=None)
    chosen = mp.solve(problem, gap=0.01, time_limit=20, progress=False)
    best = mp.solve(truth, gap=0.001, time_limit=20, progress=False)
    earned = mp.evaluate(truth, chosen.plan).value
    fixed = max(mp.evaluate(truth, [price] * 13).value for price in market.prices)
    stay = sum(sum(market.segments[0].transitions[0]) ** age for age in range(1, patience + 1))
    row = {
        "family": FAMILIES[seed % 2],
        "share": earned / best.bound,  # so a solve that is cut short can only lower it
        "fixed_share": fixed / best.bound,
        "promise": chosen.value / earned,
        "shown": fitted.waiting_shown,
        "stay_covered": fitted.stay.low <= stay <= fitted.stay.high,
        "seconds": seconds,
    }
    for coverage in (50, 90):
        low, _, high = fitted.profit_range(problem, chosen.plan, coverage / 100)
        row[f"covered_{coverage}"] = low <= earned <= high
    return row


def false_alarm(seed: int) -> dict[str, Any]:
    _, sales = simulated(seed, patience=0)
    return {"family": FAMILIES[seed % 2], "shown": mp.fit(sales, progress=False).waiting_shown}


def decisions(waiting: pd.DataFrame, impatient: pd.DataFrame) -> None:
    def column(families: Sequence[str]) -> list[object]:
        own = waiting[waiting.family.isin(families)]
        none = impatient[impatient.family.isin(families)]
        shares = own.share.median(), own.share.min(), own.fixed_share.median()
        counts = own.shown, none.shown, own.covered_90, own.covered_50, own.stay_covered
        return [
            *(f"{share:.1%}" for share in shares),
            *(f"{ratio:.3f}" for ratio in (own.promise.median(), own.promise.max())),
            *(f"{count.sum()} of {len(count)}" for count in counts),
            own.seconds.median(),
        ]

    names = [
        "Earned, of the true optimum's bound: median",
        "The same, worst",
        "The best fixed price, median",
        "Promised over earned: median",
        "The same, largest",
        "Waiting shown where customers wait",
        "Waiting shown where none do",
        "90% range of profit holds the truth",
        "50% range of profit holds the truth",
        "90% range of the stay holds the truth",
        "One fit, median CPU s",
    ]
    columns = [column([family]) for family in FAMILIES] + [column(FAMILIES)]
    show(
        "Calendars from fits to simulated sales",
        f"Figure|{'|'.join(FAMILIES)}|Both",
        list(zip(names, *columns, strict=True)),
    )


def tuna(path: str) -> None:
    """Errors in log units, with displays as the covariate of the fit and of the regressions."""
    weeks, rows = pd.read_csv(path).query(f"week <= {TESTED}").sort_values("week"), []
    for name, own in weeks.groupby("product"):
        fitted = mp.fit(own[:TRAINED], covariates=["display"], progress=False)
        sales = Sales(own.price.to_numpy(), own.units.to_numpy(float), own[["display"]].to_numpy())
        logs = [np.log(fitted.predict(own)), *(regression(sales, TRAINED, lags) for lags in (0, 2))]
        errors = [log_error(sales, forecast, np.arange(TRAINED, TESTED)) for forecast in logs]
        started = time.process_time()
        mp.fit(own[:200], covariates=["display"], progress=False)
        seconds = time.process_time() - started
        rows.append([name, fitted.p_value, *errors, f"{errors[0] / errors[2]:.3f}", seconds])
    three = [row for row in rows if row[0].startswith(WAITING_TUNA)]
    for name, part in (("mean of the three known to wait", three), ("mean of all", rows[:])):
        errors = [statistics.mean(row[at] for row in part) for at in (2, 3, 4)]
        rows.append([name, "", *errors, f"{errors[0] / errors[2]:.3f}", ""])
    show(
        f"Tuna: root mean squared error in log units, weeks {TRAINED + 1} to {TESTED}",
        "Product|p for waiting|Fit|Regression|With two lags|Fit over two lags|200 weeks, CPU s",
        rows,
    )


if __name__ == "__main__":
    import sys

    main(sys.argv[1:])
