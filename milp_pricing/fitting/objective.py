"""One fit: the least |whitened errors in log units|² + |parameters − the prior's centre|²."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from milp_pricing.core.numbers import Array
from milp_pricing.fitting.family import Family
from milp_pricing.fitting.noise import Noise, independent, noise_of, smearing

_STEP = 1e-6
_TOLERANCE = 3e-4
_MOST_STEPS = 40
_FIRST_DEVIATION = 0.3


@dataclass(frozen=True, eq=False)
class Member:
    """One market of the family. `scale` turns its typical units into expected ones."""

    parameters: Array
    patience: int
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a fit ended: its errors in log units, their Jacobian, and the objective."""

    member: Member
    errors: Array
    jacobian: Array
    precision: Array
    objective: float

    @property
    def log_evidence(self) -> float:
        """The log probability of the data at this patience, up to a constant."""
        return float(-(self.objective + np.linalg.slogdet(self.precision)[1]) / 2)


class Objective:
    """The least-squares problem at one patience."""

    def __init__(self, family: Family, patience: int) -> None:
        self._size, self._patience = family.size, patience
        self._seen = family.sales.seen
        self._offset, self._real = family.sales.offset, family.sales.units[self._seen]
        self._forecast = family.forecaster(family.sales, patience, quick=True)

    def minimise(self, noise: Noise, start: Array, shifts: Array | float = 0.0) -> Optimum:
        """The optimum near `start`, with `shifts` added to the errors and then to the prior."""
        identity = np.eye(len(start))
        latest: list[Array] = []

        def residuals(parameters: Array) -> Array:
            return np.append(noise.whiten(self._errors(parameters)[:, 0]), parameters) + shifts

        def jacobian(parameters: Array) -> Array:
            if not latest or (latest[0] != parameters).any():
                nearby = np.column_stack([parameters, parameters[:, None] + _STEP * identity])
                errors = self._errors(nearby)
                latest[:] = parameters.copy(), errors[:, 0], (errors[:, 1:] - errors[:, :1]) / _STEP
            return np.vstack([noise.whiten(latest[2]), identity])

        found = least_squares(
            residuals,
            start,
            jacobian,
            method="lm",
            x_scale=1,
            ftol=_TOLERANCE,
            max_nfev=_MOST_STEPS,
        )
        slopes = jacobian(found.x)
        _, errors, raw = latest
        member = Member(found.x, self._patience, smearing(errors, self._real, self._offset))
        return Optimum(member, errors, raw, slopes.T @ slopes, 2 * found.cost)

    def settle(self, correlated: bool = True) -> tuple[Optimum, Noise]:
        """Fit the market and the noise in turn, from the prior's centre."""
        start, noise = np.zeros(self._size), independent(len(self._seen), _FIRST_DEVIATION)
        for _ in range(3):
            optimum = self.minimise(noise, start)
            start = optimum.member.parameters
            noise = noise_of(optimum.errors, optimum.jacobian, start, self._seen, correlated)
        return self.minimise(noise, start), noise

    def _errors(self, parameters: Array) -> Array:
        expected = self._forecast(parameters)[self._seen]
        errors: Array = np.log((self._real[:, None] + self._offset) / (expected + self._offset))
        return errors
