"""A fit in plain words."""

import numpy as np

from milp_pricing.core.numbers import Array, array
from milp_pricing.fitting.drivers import Drift, Trend, time_columns
from milp_pricing.fitting.findings import COVERAGE, Findings
from milp_pricing.fitting.sales import Sales, counted
from milp_pricing.results.wording import entries_text

_NEAR = 0.025  # a rung within this share of a price seen counts as that price
_RARE = 3
_NOTABLE_EXCESS = 0.05


def report(sales: Sales, findings: Findings) -> str:
    """What was found, how sure it is, and how it forecasts. `sales` is the history as read."""
    return entries_text(
        [
            ("Data", [_span(sales), *sales.notes, *_collapses(sales, findings)]),
            ("Waiting", _waiting(sales.period, findings)),
            ("Demand", [*_covariates(sales, findings), *_patterns(sales, findings)]),
            ("Forecasts", _forecasts(sales.period, findings)),
            ("Ladder", [", ".join(f"{float(price):g}" for price in findings.ladder)]),
            (
                "Warnings",
                [*_ladder_warnings(findings), *_shortfall(findings), *_cautions(findings)],
            ),
        ]
    )


def _ladder_warnings(findings: Findings) -> list[str]:
    """A line for the rungs outside the prices seen, and one for those seldom charged."""
    sales = findings.estimate.family.sales
    seen, ladder = sales.prices[sales.seen], array(findings.ladder)
    outside = (ladder < seen.min() * 0.995) | (ladder > seen.max() * 1.005)
    rare = ~outside & ((np.abs(seen / ladder[:, None] - 1) <= _NEAR).sum(axis=1) < _RARE)
    lines = []
    if outside.any():
        lines.append(
            f"The ladder leaves the prices seen ({seen.min():g} to {seen.max():g}) at "
            f"{_listed(ladder[outside])}. Demand there is extrapolated, and its range may be far "
            "too narrow."
        )
    if rare.any():
        lines.append(
            f"Fewer than {counted(_RARE, sales.period)} had a price near {_listed(ladder[rare])}, "
            "so demand there rests mostly on the other prices."
        )
    return lines


def _span(sales: Sales) -> str:
    dates = f", {sales.dates[0]} to {sales.dates[-2]}" if sales.dates else ""
    prices = sales.prices[sales.seen]
    return (
        f"{counted(len(sales), sales.period)}{dates}, at prices from {prices.min():g} to "
        f"{prices.max():g}."
    )


def _collapses(sales: Sales, findings: Findings) -> list[str]:
    kept = findings.estimate.family.sales
    left = np.setdiff1d(sales.seen, kept.seen).tolist()
    named = [str(sales.dates[at]) if sales.dates else f"{sales.period} {at + 1}" for at in left]
    more = ", ..." if len(left) > 4 else ""
    lines = [
        f"Not fitted, for selling far too little, as when out of stock: "
        f"{counted(len(left), sales.period)} ({', '.join(named[:4])}{more})."
    ] * bool(left)
    if zeros := int((kept.units == 0).sum()):
        lines.append(
            f"No sales in {counted(zeros, sales.period)}, which is taken as real demand. "
            f"Logarithms are of units + {kept.offset:g}."
        )
    return lines


def _waiting(period: str, findings: Findings) -> list[str]:
    estimate, (low, median, high) = findings.estimate, findings.stay
    chance = "p < 0.001" if estimate.p_value < 0.001 else f"p = {estimate.p_value:.2g}"
    if not estimate.waiting_shown:
        waiting = np.mean([draw.patience > 0 for draw in findings.draws])
        return [
            f"The data do not show that customers wait ({chance}), so nobody waits in the fitted "
            "market. That is no proof that they never do.",
            f"Some wait in {waiting:.0%} of the markets that fit the data.",
        ]
    return [
        f"The data show that customers wait ({chance}): a price sells more after higher prices "
        "than after lower ones. Advertising only a promotion's start would look the same.",
        f"A customer who does not buy keeps looking for {median:.1f} more {period}s on average "
        f"({COVERAGE:.0%} range: {low:.1f} to {high:.1f}).",
    ]


def _covariates(sales: Sales, findings: Findings) -> list[str]:
    family, lines = findings.estimate.family, []
    for at, (name, effect) in enumerate(zip(sales.names, findings.effects, strict=True)):
        values, spread = np.unique(sales.covariates[family.sales.seen, at]), family.spreads[at]
        if len(values) == 1:
            lines.append(f"{name} never changes, so its effect is unknown.")
            continue
        step, change = spread, f"{spread:.3g} more (one standard deviation)"
        if len(values) == 2:
            step, change = values[1] - values[0], f"{values[1]:g} in place of {values[0]:g}"
        low, median, high = np.expm1(step * np.array(effect))
        lines.append(
            f"{name}: {change} changes demand by {median:+.1%} ({COVERAGE:.0%} range: {low:+.1%} "
            f"to {high:+.1%}){', which may be no effect' * bool(low < 0 < high)}. "
            f"Markets hold it at its mean, {family.usual[at]:.3g}."
        )
    return lines


def _patterns(sales: Sales, findings: Findings) -> list[str]:
    family, lines = findings.estimate.family, []
    effects = family.values(findings.estimate.best.parameters)["terms"][:, 0]
    paths: dict[str, Array] = {}
    for term in family.terms:
        columns = time_columns((term,), np.arange(len(sales)), len(sales))
        own, effects = np.split(effects, [columns.shape[1]])
        paths[term.name] = paths.get(term.name, 0) + columns @ own
    for name, path in paths.items():
        if name == Trend.name:
            lines.append(f"A trend of {np.expm1(-path[0]):+.0%} over the data.")
        elif name == Drift.name:
            lines.append(
                f"The level wanders, and ends {np.expm1(-path.mean()):+.0%} from its mean."
            )
        else:
            lines.append(
                f"A {name}, from {np.expm1(path.min()):+.0%} to {np.expm1(path.max()):+.0%}."
            )
    if not lines:
        return ["The data support no trend and no season."]
    return [*lines, "Markets are at the last period's level, without seasons. A plan has them."]


def _forecasts(period: str, findings: Findings) -> list[str]:
    if (errors := findings.holdout) is None:
        return ["Not tested: the price never changes in the first three quarters of the data."]
    rival = min(errors.regression, errors.lagged_regression)
    if abs(errors.market - rival) <= 0.005 * rival + 1e-4:
        verdict = "This fit and the better regression are level."
    elif errors.market < rival:
        verdict = f"This fit wins: its error is {1 - errors.market / rival:.0%} lower."
    else:
        verdict = (
            f"A regression wins: its error is {1 - rival / errors.market:.0%} lower. Treat "
            "calendars from this fit with care."
        )
    return [
        f"Root mean squared error in log units on the last {counted(errors.periods, period)}, "
        "from fits to the earlier ones:",
        f"  {errors.market:.3f}  this fit",
        f"  {errors.regression:.3f}  log-log regression",
        f"  {errors.lagged_regression:.3f}  log-log regression with two price lags",
        verdict,
    ]


def _shortfall(findings: Findings) -> list[str]:
    estimate, sales = findings.estimate, findings.estimate.family.sales
    excess = estimate.units(estimate.best, sales)[sales.seen].sum() / np.nansum(sales.units) - 1
    return [
        f"Fitted units add up to {excess:+.0%} against the real ones, because the fit gives little "
        "weight to freak periods. Profits may be off by as much."
    ] * bool(abs(excess) > _NOTABLE_EXCESS)


def _cautions(findings: Findings) -> list[str]:
    sales = findings.estimate.family.sales
    logs = np.log(sales.prices[sales.seen]), sales.logged(sales.units[sales.seen])
    rising = (logs[0] - logs[0].mean()) @ logs[1] >= 0
    return [
        "Higher prices did not sell less in these data, though every fitted market assumes that "
        "they do. Something else moved with the price."
    ] * bool(rising) + [
        "Past prices were not an experiment. Whatever moved with them and is not a covariate, "
        "such as advertising or holidays, is counted as their effect. Try a new calendar on a "
        "small scale first."
    ]


def _listed(prices: Array) -> str:
    return ", ".join(f"{price:g}" for price in prices)
