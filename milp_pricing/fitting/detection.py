"""Whether the data show waiting at all.

If nobody waits, the errors of the best market without waiting have nothing to do with earlier
prices. This is a one-sided score test of that: it asks whether they are high just where waiting
customers would have added sales. The largest score over a few kinds of customer is compared with
what random signs on the errors give (a wild bootstrap), which allows for uneven noise.
"""

import numpy as np

from milp_pricing.core.numbers import Array
from milp_pricing.fitting.family import Family
from milp_pricing.fitting.objective import Objective

LEVEL = 0.05

_PATIENCES = (1, 4, 13)
_RESAMPLES = 1999


def chance_without_waiting(family: Family) -> float:
    """The p-value: how often a market without waiting would seem to wait as much."""
    static, noise = Objective(family, 0).settle()
    parameters, errors, jacobian = static.member.parameters, static.errors, static.jacobian
    sales, seen = family.sales, family.sales.seen
    # Customers whose valuations hardly change, and those of the prior's centre.
    kinds = np.column_stack([parameters, parameters])
    for move in ("redraw", "up", "down"):
        kinds[family.places[move], 0] = -2
    without, *others = (
        sales.logged(family.forecaster(sales, patience, quick=True)(kinds)[seen])
        for patience in (0, *_PATIENCES)
    )
    lifts = noise.whiten(np.hstack([logs - without for logs in others]))
    # Whatever another demand curve, trend or covariate's effect could explain is no evidence.
    vectors, sizes, _ = np.linalg.svd(noise.whiten(jacobian), full_matrices=False)
    basis = vectors[:, sizes > 1e-5 * sizes[0]]
    white = noise.whiten(errors)
    white, rest = white - basis @ (basis.T @ white), lifts - basis @ (basis.T @ lifts)
    telling = np.linalg.norm(rest, axis=0) > 1e-6 * np.linalg.norm(lifts, axis=0)
    if not telling.any() or np.abs(white).max() < 1e-3:
        return 1.0
    rest = rest[:, telling]

    def largest_score(samples: Array) -> Array:
        samples = samples - samples @ basis @ basis.T
        scores: Array = samples @ rest / np.sqrt(samples**2 @ rest**2)
        return np.asarray(scores.max(axis=-1))

    # A fixed seed, so that the verdict depends on the data alone.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_RESAMPLES, len(seen)))
    beaten = np.sum(largest_score(signs * white) >= largest_score(white))
    return float((1 + beaten) / (1 + _RESAMPLES))
