"""One fit: the least |whitened errors in log units|² + |parameters − the prior's centre|²."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import leastsq

from milp_pricing.core.numbers import Array
from milp_pricing.fitting.family import Family
from milp_pricing.fitting.noise import Noise, independent, noise_of, smearing

_STEP = 1e-6
_TOLERANCE = 0.05  # in log probability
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
        self._sales, self._seen = family.sales, family.sales.seen
        self._offset, self._real = family.sales.offset, family.sales.units[self._seen]
        self._forecast = family.forecaster(family.sales, patience, quick=True)
        # Many descents begin at the same point.
        self._linearised = lru_cache(12)(self._linearise)

    def minimise(self, noise: Noise, start: Array) -> Optimum:
        """The optimum near `start`."""
        parameters, objective = self.descend(noise, start)
        errors, jacobian = self._linearised(parameters.tobytes())
        slopes = noise.whiten(jacobian)
        member = Member(parameters, self._patience, smearing(errors, self._sales))
        return Optimum(member, errors, jacobian, slopes.T @ slopes + np.eye(self._size), objective)

    def descend(self, noise: Noise, start: Array, shifts: Array | float = 0) -> tuple[Array, float]:
        """The best parameters and their objective, with `shifts` on the errors, then the prior."""

        def residuals(parameters: Array) -> Array:
            white = noise.whiten(self._errors(parameters)[:, 0])
            return np.asarray(np.append(white, parameters) + shifts)

        def jacobian(parameters: Array) -> Array:
            slopes = noise.whiten(self._linearised(parameters.tobytes())[1])
            return np.vstack([slopes, np.eye(self._size)])

        # Unlike least_squares, this does not spend one more Jacobian on the point where it ends.
        found, _, details, _, _ = leastsq(
            residuals,
            start,
            Dfun=jacobian,
            full_output=True,
            ftol=2 * _TOLERANCE / (len(self._seen) + self._size),
            maxfev=_MOST_STEPS,
            diag=np.ones(self._size),
        )
        return found, float(details["fvec"] @ details["fvec"])

    def settle(self, correlated: bool = True) -> tuple[Optimum, Noise]:
        """Fit the market and the noise in turn, from the prior's centre."""
        start, noise = np.zeros(self._size), independent(len(self._seen), _FIRST_DEVIATION)
        for _ in range(3):
            optimum = self.minimise(noise, start)
            start = optimum.member.parameters
            noise = noise_of(optimum.errors, optimum.jacobian, start, self._sales, correlated)
        return self.minimise(noise, start), noise

    def _linearise(self, key: bytes) -> tuple[Array, Array]:
        """The errors at the parameters with these bytes, and their Jacobian, from one batch."""
        steps = _STEP * np.eye(self._size, self._size + 1, k=1)
        errors = self._errors(np.frombuffer(key)[:, None] + steps)
        return errors[:, 0], (errors[:, 1:] - errors[:, :1]) / _STEP

    def _errors(self, parameters: Array) -> Array:
        expected = self._forecast(parameters)[self._seen]
        errors: Array = np.log((self._real[:, None] + self._offset) / (expected + self._offset))
        return errors
