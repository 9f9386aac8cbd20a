"""One product's history, with an entry for every period from its first to its last."""

import dataclasses
import datetime
from dataclasses import dataclass

import numpy as np

from milp_pricing.core.numbers import Array

_FEW = 5


@dataclass(frozen=True, eq=False)
class Sales:
    """What a fit works on, whatever file it came from.

    Attributes:
        prices: The price in each period. Where the data have none, a usual price stands in.
        units: The units sold, or NaN where they say nothing about demand.
        covariates: A row for each period and a column for each of `names`.
        period: "day", "week" or "month".
        dates: The date of each period and of the one after the last, if the data have dates.
        notes: What was assumed or left out in reading.
    """

    prices: Array
    units: Array
    covariates: Array
    names: tuple[str, ...] = ()
    period: str = "week"
    dates: tuple[datetime.date, ...] = ()
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.prices)

    @property
    def seen(self) -> Array:
        """The positions of the periods whose units are known."""
        return np.flatnonzero(~np.isnan(self.units))

    @property
    def offset(self) -> float:
        """What is added to units before their logarithm: nothing, unless some are 0."""
        units = self.units[self.seen]
        return 0.0 if units.all() else float(units[units > 0].min(initial=1))

    @property
    def sparse(self) -> bool:
        """Whether so few units are sold that a period without any is nothing odd."""
        return bool(np.median(self.units[self.units > 0]) <= _FEW * self.offset)

    def logged(self, units: Array) -> Array:
        """Units on the scale on which errors are measured."""
        logs: Array = np.log(units + self.offset)
        return logs

    def first(self, count: int) -> "Sales":
        """The history as it stood after `count` periods."""
        return dataclasses.replace(
            self,
            prices=self.prices[:count],
            units=self.units[:count],
            covariates=self.covariates[:count],
            dates=self.dates[: count + 1],
        )


def counted(count: int, noun: str) -> str:
    """Such as "1 week" or "13 weeks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
