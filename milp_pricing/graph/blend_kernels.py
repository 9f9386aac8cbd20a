"""The cheapest blend of known masses for a new one, in the subset of Python that Numba compiles.

    minimise  Σ_j λ_j cost[j] + |target − Σ_j λ_j points[j]|₁    over λ ≥ 0 with Σ_j λ_j = 1

Any λ gives a valid bound, so nothing here has to be exact, and the search may stop at any time.
It is the primal simplex method, with Barrodale and Roberts's long steps across changes of sign.
"""

from typing import NamedTuple

import numpy as np

from milp_pricing.problem.numbers import Array

_SHORTLIST = 32  # points that join the simplex after each look at all of them
_MOST_LOOKS = 6
_MOST_PIVOTS = 60  # between two looks
_SMALLEST_PIVOT = 1e-9


class Points(NamedTuple):
    """The known masses, scaled to at most about 1, as rows and as single-precision columns.

    `cost[k, j]` is point j's cost after a phase at level k. It may serve if it lies in `span[k]`.
    """

    rows: Array
    columns: Array
    names: Array
    cost: Array
    span: Array


class Basis(NamedTuple):
    """One variable for each position: a point j as j, or the residual of cell i as −1 − i.

    The last row of the LP sums the weights. `inverse[i]` is column i of the inverse matrix, and is
    only kept while `position[i]`, that of cell i's residual, is −1. Otherwise it is a unit vector.
    """

    variable: Array
    amount: Array
    cost: Array
    position: Array
    inverse: Array
    duals: Array
    direction: Array
    steps: Array


def reblend(
    points: Points,
    targets: Array,
    earned: Array,
    scores: Array,
    sources: Array,
    weights: Array,
    tolerance: float,
) -> Array:
    """For each node, blend arcs anew until its best arc is a fresh one. Returns which are fresh.

    An arc's score is `earned` plus the objective of its blend, which is in `sources` and `weights`.
    """
    size = targets.shape[2] + 1
    basis = Basis(
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size, np.int64),
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
    )
    fresh = np.zeros(scores.shape, np.bool_)
    for node in range(len(scores)):
        best, level = -np.inf, np.argmax(scores[node])
        while not fresh[node, level]:
            blend = sources[node, level], weights[node, level]
            enough = best - earned[node, level]
            found = _blend(points, basis, targets[node, level], level, blend, enough, tolerance)
            scores[node, level], fresh[node, level] = earned[node, level] + found, True
            best, level = max(best, scores[node, level]), np.argmax(scores[node])
    return fresh


def _blend(
    points: Points,
    basis: Basis,
    target: Array,
    level: int,
    blend: tuple[Array, Array],
    enough: float,
    tolerance: float,
) -> float:
    """Improve a blend in place, until its objective is least or below `enough`, and return that."""
    sources, weights = blend
    cost, shortlist = (
        points.cost[level],
        np.empty(len(sources) + _MOST_LOOKS * _SHORTLIST, np.int64),
    )
    count = 0
    for slot in range(len(sources)):
        if weights[slot] > 0:
            shortlist[count] = sources[slot]
            count += 1
    _start(basis, points.rows[shortlist[0]], shortlist[0], cost[shortlist[0]], target)
    for look in range(_MOST_LOOKS + 1):
        _optimise(basis, points.rows, cost, shortlist[:count], len(sources), tolerance)
        objective = 0.0
        for place in range(len(basis.cost)):
            objective += basis.cost[place] * basis.amount[place]
        if look == _MOST_LOOKS or (look and objective < enough):
            break
        added = _look(points, level, basis.duals, shortlist[count:], tolerance)
        if not added:
            break
        count += added
    weights[:], count = 0, 0
    for place in range(len(basis.cost)):
        if basis.variable[place] >= 0 and basis.amount[place] > 0:
            sources[count], weights[count] = basis.variable[place], basis.amount[place]
            count += 1
    return objective


def _start(basis: Basis, row: Array, point: int, cost: float, target: Array) -> None:
    cells = len(target)
    for cell in range(cells):
        basis.variable[cell], basis.position[cell] = -1 - cell, cell
        basis.amount[cell] = target[cell] - row[cell]
        basis.cost[cell] = 1.0 if basis.amount[cell] >= 0 else -1.0
        basis.inverse[cells, cell] = -row[cell]
    basis.variable[cells], basis.position[cells] = point, -1
    basis.amount[cells], basis.cost[cells], basis.inverse[cells, cells] = 1.0, cost, 1.0


def _look(points: Points, level: int, duals: Array, found: Array, tolerance: float) -> int:
    """List the point of least reduced cost in each of a few interleaved classes, if negative."""
    first, stop = points.span[level, 0], points.span[level, 1]
    worth = np.zeros(stop - first, np.float32)
    for cell in range(len(points.columns)):
        dual, column = np.float32(duals[cell]), points.columns[cell, first:stop]
        for index in range(len(worth)):
            worth[index] += dual * column[index]
    count, cost = 0, points.cost[level]
    for start in range(_SHORTLIST):
        least = duals[-1] - tolerance
        found[count] = -1
        for index in range(start, len(worth), _SHORTLIST):
            point = points.names[first + index]
            if cost[point] - worth[index] < least:
                least, found[count] = cost[point] - worth[index], point
        count += found[count] >= 0
    return count


def _optimise(
    basis: Basis, rows: Array, cost: Array, shortlist: Array, slots: int, tolerance: float
) -> None:
    """Pivot among these points, with at most `slots` of them in the basis."""
    cells, duals = rows.shape[1], basis.duals
    columns, reduced = np.empty((cells, len(shortlist))), np.empty(len(shortlist))
    for index in range(len(shortlist)):
        for cell in range(cells):
            columns[cell, index] = rows[shortlist[index], cell]
    for pivots in range(_MOST_PIVOTS + 1):
        used, entering, slope = 0, 0, 0.0
        for cell in range(cells + 1):
            if basis.position[cell] >= 0:
                duals[cell] = basis.cost[basis.position[cell]]
                continue
            used, dual = used + 1, 0.0
            for place in range(cells + 1):
                dual += basis.cost[place] * basis.inverse[cell, place]
            duals[cell] = dual
            if cell < cells and 1 - abs(dual) < min(slope, -1e-6):
                entering, slope = -1 - cell, 1 - abs(dual)
        if slope == 0 and used < slots:
            for index in range(len(shortlist)):
                reduced[index] = cost[shortlist[index]] - duals[cells]
            for cell in range(cells):
                dual, column = duals[cell], columns[cell]
                for index in range(len(reduced)):
                    reduced[index] -= dual * column[index]
            if reduced.min() < -tolerance:
                entering, slope = shortlist[np.argmin(reduced)], reduced.min()
        if slope == 0 or pivots == _MOST_PIVOTS or not _pivot(basis, rows, cost, entering, slope):
            return


def _pivot(basis: Basis, rows: Array, cost: Array, entering: int, slope: float) -> bool:
    """Bring a variable into the basis, unless rounding leaves none to take out."""
    size, direction, inverse = len(basis.cost), basis.direction, basis.inverse
    sign = 1.0 if entering >= 0 or basis.duals[-1 - entering] > 0 else -1.0
    direction[:] = 0
    for cell in range(size):
        if entering < 0:
            entry = 1.0 if cell == -1 - entering else 0.0
        else:
            entry = rows[entering, cell] if cell < size - 1 else 1.0
        if basis.position[cell] >= 0:
            direction[basis.position[cell]] += entry
        elif entry:
            for place in range(size):
                direction[place] += entry * inverse[cell, place]
    leaving = _leaving(basis, sign, slope)
    if leaving < 0:
        return False
    amount = basis.amount[leaving] / direction[leaving]
    for place in range(size):
        basis.amount[place] -= amount * direction[place]
    if basis.variable[leaving] < 0:
        cell = -1 - basis.variable[leaving]
        basis.position[cell], inverse[cell, :] = -1, 0
        inverse[cell, leaving] = 1
    for cell in range(size):
        if basis.position[cell] < 0:
            ratio = inverse[cell, leaving] / direction[leaving]
            for place in range(size):
                inverse[cell, place] -= ratio * direction[place]
            inverse[cell, leaving] = ratio
    if entering < 0:
        basis.position[-1 - entering] = leaving
    basis.variable[leaving], basis.amount[leaving] = entering, amount
    basis.cost[leaving] = sign if entering < 0 else cost[entering]
    return True


def _leaving(basis: Basis, sign: float, slope: float) -> int:
    """Where the objective stops falling or a weight reaches 0. Residuals on the way change sign."""
    steps = basis.steps
    for place in range(len(steps)):
        side = 1.0 if basis.variable[place] >= 0 else basis.cost[place]
        rate = side * sign * basis.direction[place]
        steps[place] = side * basis.amount[place] / rate if rate > _SMALLEST_PIVOT else np.inf
    while True:
        place, step = -1, np.inf
        for other in range(len(steps)):
            if steps[other] < step:
                place, step = other, steps[other]
        if place < 0 or basis.variable[place] >= 0:
            return place
        slope += 2 * abs(basis.direction[place])
        if slope >= 0:
            return place
        basis.cost[place], steps[place] = -basis.cost[place], np.inf


HELPERS = (_blend, _start, _look, _optimise, _pivot, _leaving)
