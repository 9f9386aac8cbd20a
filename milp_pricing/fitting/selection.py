"""Two choices made with pilot fits: which periods to leave out, and which patterns to keep."""

import dataclasses

import numpy as np
from scipy.ndimage import binary_propagation
from scipy.special import fdtrc

from milp_pricing.core.numbers import Array
from milp_pricing.fitting.drivers import Drift, Term, candidate_terms, width
from milp_pricing.fitting.family import Family
from milp_pricing.fitting.noise import Noise, robust_deviation
from milp_pricing.fitting.objective import Objective, Optimum
from milp_pricing.fitting.sales import Sales

_PILOT_PATIENCE = 6
_COLLAPSE_DEVIATIONS, _COLLAPSE_RATIO = 4, 3  # a period must fall short by both
_TERM_LEVEL = 0.001  # strict, since a false trend or season is carried into the future
_DRIFT_SIZES = (0, 0.1, 0.25, 0.6)


def without_collapses(sales: Sales) -> Sales:
    """The history without the units of periods that sold far too little, as when out of stock."""
    if sales.sparse:
        return sales
    # Periods without sales go first, since there may be too many for a fit to see past them.
    sales = _without(sales, sales.units[sales.seen] == 0)
    pilot, _ = Objective(Family(sales, candidate_terms(sales)), _PILOT_PATIENCE).settle(False)
    limit = max(_COLLAPSE_DEVIATIONS * robust_deviation(pilot.errors), np.log(_COLLAPSE_RATIO))
    shortfalls = np.median(pilot.errors) - pilot.errors
    # Shelves empty and fill gradually, so a collapse takes in the poor periods around it.
    return _without(sales, binary_propagation(shortfalls > limit, mask=shortfalls > limit / 2))


def _without(sales: Sales, poor: Array) -> Sales:
    prices, units = sales.prices[sales.seen], sales.units.copy()
    # At a price that never sold well, the price itself may be the cause.
    poor = poor & (prices <= prices[~poor].max())
    units[sales.seen[poor]] = np.nan
    return dataclasses.replace(sales, units=units) if np.ptp(prices[~poor]) else sales


def supported_terms(sales: Sales) -> tuple[tuple[Term, ...], Noise]:
    """The patterns in time that the data support, and the noise of a fit with all patterns.

    The evidence says how far the level wanders, and beforehand no wandering is as probable as
    any. A trend or a wave must then pass Wald's test.
    """

    def tried(size: float) -> tuple[float, Family, Optimum, Noise]:
        family = Family(sales, candidate_terms(sales) + ((Drift(size),) if size else ()))
        pilot, noise = Objective(family, _PILOT_PATIENCE).settle()
        prior = 0 if size else np.log(len(_DRIFT_SIZES) - 1)
        return prior + pilot.log_evidence - np.log(noise.deviations).sum(), family, pilot, noise

    _, family, pilot, noise = max(map(tried, _DRIFT_SIZES), key=lambda trial: trial[0])
    covariance, at, kept = np.linalg.inv(pilot.precision), family.places["terms"].start, []
    free = max(1, len(sales.seen) - family.size + np.trace(covariance))
    for term in family.terms:
        place = slice(at, at := at + width(term, len(sales)))
        effect = pilot.member.parameters[place]
        wald = effect @ np.linalg.solve(covariance[place, place], effect)
        if isinstance(term, Drift) or fdtrc(len(effect), free, wald / len(effect)) < _TERM_LEVEL:
            kept.append(term)
    return tuple(kept), noise
