"""The markets among which a fit chooses.

Totals cannot identify a free transition matrix, so the family is small and has a prior.

- New customers who accept price p number F(p). log F is piecewise linear in log p, between a
  few knots. The knots cut the valuations into bands.
- A share of the customers, which may vary with the valuation, would wait. The rest buy at once
  or never.
- One who waits stays each period with a fixed chance, up to the patience. The valuation then
  stays as it is, moves one band up or down, or is drawn afresh.

Within a band, movers land in proportion to F's density. So the chain lumps exactly onto any set of
prices that includes the knots: it is fitted at the prices seen, and stated on the user's ladder.

Every parameter is scaled so that its prior is standard normal. Arrays of parameters have a
column for each market.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from milp_pricing.core.compiled import compiled
from milp_pricing.core.numbers import Array
from milp_pricing.fitting.drivers import Term, covariate_scales, time_columns, width
from milp_pricing.fitting.prices import knots_for, snapped
from milp_pricing.fitting.purchases import later_purchases
from milp_pricing.fitting.sales import Sales
from milp_pricing.problem.market import Market, Segment

# The mean and the standard deviation of each kind of parameter, before any data are seen.
_PRIORS = {
    "level": (0.0, 3.0),  # log F at the middle knot, from the median of the log units
    "fall": (0.0, 1.0),  # log of the fall in log F over the prices seen
    "bends": (0.0, 0.7),  # log of each band's departure from its share of that fall
    "share": (1.0, 2.0),  # log odds that a customer would wait
    "share_slope": (0.0, 1.5),  # their rise from the lowest knot to the highest
    "stay": (1.5, 1.2),  # log odds of staying one more period
    "redraw": (-2.5, 1.5),  # log odds of each move, against keeping the valuation
    "up": (-2.8, 1.5),
    "down": (-2.8, 1.5),
    "ups": (0.0, 0.5),  # each band's departure from those odds
    "downs": (0.0, 0.5),
    "targets": (0.0, 0.5),  # log of how a redraw favours each band, against F
    "opening": (0.0, 1.5),  # log of the arrivals before the data began, against the usual
    "lasting": (0.0, 1.5),  # log odds of the part of a covariate's effect that is on arrivals
    "covariates": (0.0, 0.3),  # effect on log units of one standard deviation
    "terms": (0.0, 0.5),
}
_WIDEST = 8.0  # standard deviations; an optimiser's trial step beyond could overflow
_STEEPEST = 15.0  # fall in log F across one band, which leaves no demand to speak of
_DIGITS = 6
_MOST_STAYING = 1 - 1e-5  # so that no row sums to more than 1 once it is rounded


@dataclass(frozen=True)
class Chain:
    """Markets lumped onto states. See `later_purchases` for the fields."""

    arrivals: Array
    joining: Array
    bands: Array
    keeps: Array
    moves: Array
    landing: Array


class Family:
    """The markets that might lie behind one history, with the given patterns in time."""

    def __init__(self, sales: Sales, terms: tuple[Term, ...]) -> None:
        self.sales, self.terms = sales, terms
        self.knots = knots_for(sales.prices[sales.seen])
        self._logs = np.log(self.knots)
        self._span = self._logs[-1] - self._logs[0]
        self._level = np.median(sales.logged(sales.units[sales.seen]))
        self.usual, self.spreads = covariate_scales(sales)
        bands = len(self.knots)
        sizes = dict.fromkeys(_PRIORS, 1) | {
            **dict.fromkeys(("bends", "ups", "downs"), bands - 1),
            "targets": bands,
            "covariates": len(sales.names),
            "terms": sum(width(term, len(sales)) for term in terms),
        }
        ends = np.cumsum(list(sizes.values()))
        self.places = {
            key: slice(end - sizes[key], end) for key, end in zip(sizes, ends, strict=True)
        }
        self.size = int(ends[-1])
        priors = np.repeat(list(_PRIORS.values()), list(sizes.values()), axis=0)
        self._means, self._deviations = priors[:, :1], priors[:, 1:]

    def values(self, parameters: Array) -> dict[str, Array]:
        """Each kind of parameter on its own scale, with a column for each market."""
        bounded = np.clip(parameters.reshape(self.size, -1), -_WIDEST, _WIDEST)
        scaled = self._means + self._deviations * bounded
        return {key: scaled[place] for key, place in self.places.items()}

    def forecaster(self, sales: Sales, patience: int, quick: bool) -> Callable[[Array], Array]:
        """A function from parameters to units, with a row for each period of `sales`.

        If `quick`, those who wait see prices rounded to a few dozen values.
        """
        # The data begin in mid-stream, so customers first gather at the usual price.
        shown = snapped(sales.prices, self.knots) if quick else sales.prices
        usual = np.quantile(self.sales.prices, 0.5, method="higher")
        shown = np.concatenate([np.full(patience, usual), shown])
        states = np.union1d(shown, self.knots)
        levels = np.searchsorted(states, shown)
        timing = time_columns(self.terms, np.arange(-patience, len(sales)), len(self.sales))
        covariates = (sales.covariates - self.usual) / self.spreads
        at_prices, at_states = self._interpolation(sales.prices), self._interpolation(states)

        def units(parameters: Array) -> Array:
            values = self.values(parameters)
            curve = self._curve(values)
            inflow, lift = timing @ values["terms"], covariates @ values["covariates"]
            sold: Array = np.exp(at_prices @ curve + inflow[patience:] + lift)
            if not patience:
                return sold
            lasting = expit(values["lasting"])
            inflow[:patience] += values["opening"]
            inflow[patience:] += lasting * lift
            chain = self._chain(values, states, np.exp(at_states @ curve))
            later = compiled(later_purchases)(
                levels,
                np.exp(inflow),
                *(chain.joining, chain.bands, chain.keeps, chain.moves, chain.landing),
                patience,
            )
            sold += later[patience:] * np.exp((1 - lasting) * lift)
            return sold

        return units

    def market(
        self, parameters: Array, patience: int, scale: float, ladder: Sequence[Any]
    ) -> Market:
        """One member on a ladder, as of the last period, without seasons, and times `scale`."""
        values, prices = self.values(parameters), np.array(ladder, dtype=float)
        states = np.union1d(prices, self.knots) if patience else prices
        accepting = scale * np.exp(self._interpolation(states) @ self._curve(values))
        chain = self._chain(values, states, accepting) if patience else None
        leaving = -np.diff(accepting[:, 0], append=0) - (chain.joining[:, 0] if chain else 0)
        # Those who never wait only need the highest price on the ladder that they accept.
        lumped = np.add.reduceat(np.maximum(leaving, 0), np.searchsorted(states, prices))
        still = np.zeros((len(prices), len(prices)), dtype=int)
        segments = [Segment(name="buy now", arrivals=_short(lumped), transitions=still, patience=0)]
        if chain:
            bands = chain.bands
            moves = chain.moves[bands][:, bands, 0] * chain.landing[:, 0]
            named = dict(zip(prices.tolist(), ladder, strict=True))
            waiting = Segment(
                name="wait",
                valuations=[named.get(state, state) for state in states.tolist()],
                arrivals=_short(chain.joining[:, 0]),
                transitions=list(map(_short, moves + np.diag(chain.keeps[bands, 0]))),
                patience=patience,
            )
            segments.append(waiting)
        return Market(ladder, segments)

    def mean_stay(self, parameters: Array, patience: int) -> float:
        """The further periods that a customer who refuses the highest price would look for."""
        values = self.values(parameters)
        chain = self._chain(values, self.knots, np.exp(self._curve(values)))
        share = chain.joining[:-1].sum() / chain.arrivals[:-1].sum()
        return float(share * (expit(values["stay"].item()) ** np.arange(1, patience + 1)).sum())

    def _curve(self, values: dict[str, Array]) -> Array:
        """log F at the knots."""
        widths = np.diff(self._logs)[:, None] / self._span
        # Halfway between a constant elasticity and an equal fall at each price.
        falls = (widths + 1 / len(widths)) / 2 * np.exp(values["fall"] + values["bends"])
        falls = np.minimum(falls, _STEEPEST)
        curve = np.concatenate([np.zeros_like(falls[:1]), -np.cumsum(falls, axis=0)])
        centred: Array = curve - curve[len(curve) // 2] + self._level + values["level"]
        return centred

    def _interpolation(self, prices: Array) -> Array:
        """The matrix from log F at the knots to log F at `prices`.

        Beyond the knots, the elasticity is the mean one between them.
        """
        logs, corners = np.log(prices), np.eye(len(self.knots))
        inside = np.column_stack([np.interp(logs, self._logs, corner) for corner in corners])
        beyond = (logs - np.clip(logs, self._logs[0], self._logs[-1])) / self._span
        weights: Array = inside + np.outer(beyond, corners[-1] - corners[0])
        return weights

    def _chain(self, values: dict[str, Array], states: Array, accepting: Array) -> Chain:
        """The chain on `states`, which include the knots, given F at each of them."""
        count = len(self.knots)
        arrivals = accepting.copy()
        arrivals[:-1] -= accepting[1:]
        arrivals = np.maximum(arrivals, 1e-12 * accepting)
        # Band 0 lies below every price seen. The data say nothing of it, so nobody moves there.
        bands = np.searchsorted(self.knots, states, side="right")
        masses = (bands == np.arange(count + 1)[:, None]) @ arrivals
        heights = np.append(0, self._logs - self._logs[0])[:, None] / self._span - 0.5
        shares = expit(values["share"] + heights * values["share_slope"])
        targets = masses[1:] * np.exp(values["targets"])
        odds = np.zeros((count + 1, count + 1, arrivals.shape[1]))
        odds[1:, 1:] = np.exp(values["redraw"]) * targets / targets.sum(axis=0)
        lower = np.arange(1, count)
        odds[lower, lower + 1] += np.exp(values["up"] + values["ups"])
        odds[lower + 1, lower] += np.exp(values["down"] + values["downs"])
        keeps = _MOST_STAYING * expit(values["stay"]) / (1 + odds.sum(axis=1))
        moves = odds * keeps[:, None]
        return Chain(
            arrivals, arrivals * shares[bands], bands, keeps, moves, arrivals / masses[bands]
        )


def _short(numbers: Array) -> list[float]:
    return [float(f"{number:.{_DIGITS}g}") for number in numbers]
