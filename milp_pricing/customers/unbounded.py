"""Unbounded patience: a mass needs no ages, so what endless laps sell solves a linear system."""

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array, array
from milp_pricing.customers.waiting import Queue


def run(queue: Queue, masses: Array, levels: Array, arrivals: Array) -> tuple[Array, Array]:
    """Step each mass through its row of `levels`. Gives the units in each step, and the masses."""
    units = np.zeros(levels.shape, dtype=masses.dtype)
    for part in chunks(len(arrivals), masses.size):
        before = []
        for step, multiplier in enumerate(arrivals[part].tolist(), start=part.start):
            checkpoint()
            before.append(masses)
            masses = queue.after(masses, levels[:, step], multiplier)
        units[:, part] = queue.sold(np.stack(before, axis=1), levels[:, part], arrivals[part])
    return units, masses


def over_all_laps(queue: Queue, masses: Array, levels: Array, discount: float = 1) -> Array:
    """The sum of each mass and of what is left of it after each lap of its row of `levels`.

    Nobody arrives, and each lap weighs `discount` times the one before.
    """
    identity = np.eye(queue.shape[1], dtype=masses.dtype)
    survival = np.broadcast_to(identity, (len(levels), *identity.shape))
    for step in range(levels.shape[1]):
        checkpoint()
        survival = queue.waited(survival, levels[:, step])
    return _solve(identity - discount * survival.mT, masses.mT).mT


def _solve(matrices: Array, right: Array) -> Array:
    """Gauss–Jordan elimination, since LAPACK takes no Fractions.

    Each matrix is diagonally dominant by condition (C), so it needs no pivoting.
    """
    rows = np.concatenate([matrices, right], axis=2)
    if rows.dtype == object:
        rows = array(rows, exact=True)
    for pivot in range(rows.shape[1]):
        checkpoint()
        row = rows[:, pivot] / rows[:, pivot, pivot, None]
        rows = rows - rows[:, :, pivot, None] * row[:, None]
        rows[:, pivot] = row
    return rows[:, :, -1:]
