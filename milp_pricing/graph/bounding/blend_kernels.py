"""The cheapest blend of known masses for a new one, in the subset of Python that Numba compiles.

    minimise  Σ_j λ_j cost[j] + |target − Σ_j λ_j points[j]|₁    over λ ≥ 0 with Σ_j λ_j = 1

Any λ gives a valid bound, so nothing here has to be exact, and the search may stop at any time.
It is the primal simplex method, with Barrodale and Roberts's long steps across changes of sign.
"""

from typing import NamedTuple

import numpy as np

from milp_pricing.core.numbers import Array

_SHORTLIST = 12  # points that join the simplex after each look at all of them
_MOST_LOOKS = 8
_MOST_PIVOTS = 40  # between two looks
_SMALLEST_PIVOT = 1e-9


class Points(NamedTuple):
    """The known masses, scaled to at most about 1.

    Attributes:
        columns: The rows in the order of `names`, transposed and in single precision.
        cost: `[k, j]` is point j's cost after a phase at level k.
        span: `[k]` is the range of `names` in which to look for that level.
    """

    rows: Array
    columns: Array
    names: Array
    cost: Array
    span: Array


class Simplex(NamedTuple):
    """A basis, with room to work in. The last row of the LP sums the weights.

    Attributes:
        variable: For each place in the basis, a point j as j, or cell i's residual as −1 − i.
        cost: Each variable's. That of a residual is its sign.
        place: Where each cell's residual is, or −1 if it is not in the basis.
        inverse: `[i]` is column i of the inverse, if `place[i]` is −1. The others are unit vectors.
    """

    variable: Array
    amount: Array
    cost: Array
    place: Array
    inverse: Array
    duals: Array
    direction: Array
    steps: Array
    crossings: Array
    shortlist: Array
    worth: Array


def new_simplex(points: int, cells: int) -> Simplex:
    """Made in Python, which keeps allocations out of the kernel and its compilation short."""
    variable, place, crossings = np.zeros((3, cells + 1), dtype=np.intp)
    amount, cost, duals, direction, steps = np.zeros((5, cells + 1))
    inverse, worth = np.zeros((cells + 1, cells + 1)), np.zeros(points, dtype=np.float32)
    shortlist = np.zeros(cells + 2 + _SHORTLIST, dtype=np.intp)
    return Simplex(
        variable, amount, cost, place, inverse, duals, direction, steps, crossings, shortlist, worth
    )


def reblend(
    points: Points,
    simplex: Simplex,
    targets: Array,
    earned: Array,
    scores: Array,
    sources: Array,
    weights: Array,
    fresh: Array,
    tolerance: float,
) -> None:
    """For each node, blend arcs anew and mark them `fresh`, until its best arc is a fresh one.

    An arc's score is `earned` plus the objective of its blend, which is in `sources` and `weights`.
    """
    for node in range(len(scores)):
        best = -np.inf
        while True:
            level = 0
            for other in range(scores.shape[1]):
                level = other if scores[node, other] > scores[node, level] else level
            if fresh[node, level]:
                break
            blend, target = (sources[node, level], weights[node, level]), targets[node, level]
            enough = best - earned[node, level]
            found = _blend(points, simplex, target, level, blend, enough, tolerance)
            scores[node, level], fresh[node, level] = earned[node, level] + found, True
            best = scores[node, level] if found > enough else best


def _blend(
    points: Points,
    simplex: Simplex,
    target: Array,
    level: int,
    blend: tuple[Array, Array],
    enough: float,
    tolerance: float,
) -> float:
    """Improve a blend in place, until its objective is least or below `enough`, and return that."""
    (sources, weights), cost, shortlist = blend, points.cost[level], simplex.shortlist
    count, first, objective = 0, 0, 0.0
    for slot in range(len(sources)):
        first = slot if weights[slot] > weights[first] else first
        shortlist[count] = sources[slot]
        count += weights[slot] > 0
    _start(simplex, points.rows, cost, sources[first], target)
    for look in range(_MOST_LOOKS + 1):
        _optimise(simplex, points.rows, cost, shortlist[:count], len(sources), tolerance)
        objective, count = _dot(simplex.cost, simplex.amount), 0
        for variable in simplex.variable:
            shortlist[count] = variable
            count += variable >= 0
        if look == _MOST_LOOKS or objective < enough:
            break
        added = _look(points, simplex, level, shortlist[count:], tolerance)
        if not added:
            break
        count += added
    for slot in range(len(weights)):
        weights[slot] = 0
    count = 0
    for place in range(len(simplex.cost)):
        if simplex.variable[place] >= 0 and simplex.amount[place] > 0:
            sources[count], weights[count] = simplex.variable[place], simplex.amount[place]
            count += 1
    return objective


def _start(simplex: Simplex, rows: Array, cost: Array, point: int, target: Array) -> None:
    """The basis that puts all the weight on one point."""
    cells = len(target)
    for cell in range(cells):
        simplex.variable[cell], simplex.place[cell] = -1 - cell, cell
        simplex.amount[cell] = target[cell] - rows[point, cell]
        simplex.cost[cell] = 1.0 if simplex.amount[cell] >= 0 else -1.0
        simplex.inverse[cells, cell] = -rows[point, cell]
    simplex.variable[cells], simplex.place[cells] = point, -1
    simplex.amount[cells], simplex.cost[cells] = 1.0, cost[point]
    simplex.inverse[cells, cells] = 1.0


def _look(points: Points, simplex: Simplex, level: int, found: Array, tolerance: float) -> int:
    """List the point of least reduced cost in each of a few interleaved classes, if negative."""
    first, stop = points.span[level, 0], points.span[level, 1]
    worth, cost, count = simplex.worth[first:stop], points.cost[level], 0
    for index in range(len(worth)):
        worth[index] = 0
    for cell in range(len(points.columns)):
        dual, column = np.float32(simplex.duals[cell]), points.columns[cell][first:stop]
        for index in range(len(worth)):
            worth[index] += dual * column[index]
    for start in range(_SHORTLIST):
        least, found[count] = simplex.duals[-1] - tolerance, -1
        for index in range(start, len(worth), _SHORTLIST):
            point = points.names[first + index]
            if cost[point] - worth[index] < least:
                least, found[count] = cost[point] - worth[index], point
        count += found[count] >= 0
    return count


def _optimise(
    simplex: Simplex, rows: Array, cost: Array, shortlist: Array, slots: int, tolerance: float
) -> None:
    """Pivot among these points, with at most `slots` of them in the basis."""
    cells, duals = rows.shape[1], simplex.duals
    for pivots in range(_MOST_PIVOTS + 1):
        used, entering, slope = 0, cells, 0.0
        for cell in range(cells + 1):
            if simplex.place[cell] >= 0:
                duals[cell] = simplex.cost[simplex.place[cell]]
                continue
            used, duals[cell] = used + 1, _dot(simplex.cost, simplex.inverse[cell])
            reduced = 1 - abs(duals[cell])
            if cell < cells and reduced < slope and reduced < -1e-6:
                entering, slope = -1 - cell, reduced
        if slope == 0 and used < slots:
            for point in shortlist:
                reduced = cost[point] - duals[cells] - _dot(rows[point], duals)
                if reduced < slope and reduced < -tolerance:
                    entering, slope = point, reduced
        if slope == 0 or pivots == _MOST_PIVOTS or not _pivot(simplex, rows, cost, entering, slope):
            return


def _pivot(simplex: Simplex, rows: Array, cost: Array, entering: int, slope: float) -> bool:
    """Bring a variable into the basis, unless rounding leaves none to take out."""
    size, direction, inverse = len(simplex.cost), simplex.direction, simplex.inverse
    sign = 1.0 if entering >= 0 or simplex.duals[-1 - entering] > 0 else -1.0
    for place in range(size):
        direction[place] = 0
    for cell in range(size):
        if entering < 0:
            entry = 1.0 if cell == -1 - entering else 0.0
        else:
            entry = rows[entering, cell] if cell < size - 1 else 1.0
        if simplex.place[cell] >= 0:
            direction[simplex.place[cell]] += entry
        elif entry:
            _add(direction, entry, inverse[cell])
    leaving = _leaving(simplex, sign, slope)
    if leaving < 0:
        return False
    amount = simplex.amount[leaving] / direction[leaving]
    _add(simplex.amount, -amount, direction)
    if simplex.variable[leaving] < 0:
        cell = -1 - simplex.variable[leaving]
        simplex.place[cell] = -1
        for place in range(size):
            inverse[cell, place] = place == leaving
    if entering < 0:
        simplex.place[-1 - entering] = leaving
    for cell in range(size):
        if simplex.place[cell] < 0:
            ratio = inverse[cell, leaving] / direction[leaving]
            _add(inverse[cell], -ratio, direction)
            inverse[cell, leaving] = ratio
    simplex.variable[leaving], simplex.amount[leaving] = entering, amount
    simplex.cost[leaving] = sign if entering < 0 else cost[entering]
    return True


def _leaving(simplex: Simplex, sign: float, slope: float) -> int:
    """Where the objective stops falling or a weight reaches 0. Residuals on the way change sign."""
    steps, crossings, direction = simplex.steps, simplex.crossings, simplex.direction
    blocking, longest, count = -1, np.inf, 0
    for place in range(len(steps)):
        if simplex.variable[place] >= 0 and sign * direction[place] > _SMALLEST_PIVOT:
            step = sign * simplex.amount[place] / direction[place]
            if step < longest:
                blocking, longest = place, step
    for place in range(len(steps)):
        steps[count], crossings[count] = sign * simplex.amount[place] / direction[place], place
        shrinks = simplex.cost[place] * sign * direction[place] > _SMALLEST_PIVOT
        count += (simplex.variable[place] < 0) & shrinks & (steps[count] < longest)
    while count:
        nearest, step = 0, steps[0]
        for other in range(count):
            if steps[other] < step:
                nearest, step = other, steps[other]
        place, count = crossings[nearest], count - 1
        slope += 2 * abs(direction[place])
        if slope >= 0:
            return int(place)
        simplex.cost[place] = -simplex.cost[place]
        steps[nearest], crossings[nearest] = steps[count], crossings[count]
    return blocking


def _add(total: Array, factor: float, terms: Array) -> None:
    for index in range(len(total)):
        total[index] += factor * terms[index]


def _dot(left: Array, right: Array) -> float:
    """Over the length of `left`, in four sums that the processor can work on at once."""
    a = b = c = d = 0.0
    for block in range(len(left) // 4):
        a += left[4 * block] * right[4 * block]
        b += left[4 * block + 1] * right[4 * block + 1]
        c += left[4 * block + 2] * right[4 * block + 2]
        d += left[4 * block + 3] * right[4 * block + 3]
    for index in range(len(left) // 4 * 4, len(left)):
        a += left[index] * right[index]
    return a + b + c + d


HELPERS = (_blend, _start, _look, _optimise, _pivot, _leaving, _add, _dot)
