"""Backward induction over many windows at once, in the subset of Python that Numba compiles.

Whether a customer buys depends only on the prices from then on. So the induction runs from the
last age to the first, and windows that end alike share its early steps. The last axis of every
working array is a *lane*: one of a run of endings, which the processor handles side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from milp_pricing.core.numbers import Array


class Moves(NamedTuple):
    """The non-zero entries of a transition matrix."""

    origin: Array
    target: Array
    chance: Array


class Customers(NamedTuple):
    """A segment, as states: the valuations of a chain, or the listed paths."""

    arrivals: Array
    moves: Moves  # with one period's discount
    reach: Array  # [age, state]: how many prices it affords, or −1 once a path has ended
    waits_for_lowest: bool


class Hopes(NamedTuple):
    """What expected-surplus customers weigh, as in `revenue.behaviours`. Others have no rungs."""

    beliefs: Moves
    surplus: Array  # [state, level]
    widths: Array  # [rung]
    reach: Array  # [rung, state]: how many prices leave at least the rung's surplus
    certain_below: Array  # [age]: a near tie with a smaller expectation is an exact tie
    near_tie: float
    tiny: float


def add_cohort(
    table: Array,
    customers: Customers,
    hopes: Hopes,
    margins: Array,
    phases: Array,
    length: int,
    shared: int,
    first: int,
    lanes: int,
) -> None:
    """Add what one period's arrivals pay, or NaN where floats cannot settle a near tie.

    `phases` gives the phase that they are in at each age. The windows are those of `length` phases
    that open with any `shared` levels, and end in one of the `lanes` strings from number `first`.
    """
    levels, states, rungs = len(margins), len(customers.arrivals), len(hopes.widths)
    endings, last_age = levels ** (length - shared), len(phases) - 1
    seen = np.zeros((length, lanes), np.int64)
    for lane in range(lanes):
        for phase in range(shared, length):
            seen[phase, lane] = (first + lane) // levels ** (length - 1 - phase) % levels
    # What a customer knows of later ages. A slot is kept for the last age in each shared phase,
    # and two more take turns for the other ages.
    waiting_pays = np.zeros((shared + 2, states, lanes))
    best_later = np.zeros((shared + 2, states, lanes))
    chance = np.zeros((shared + 2, rungs, states, lanes))
    pays, scratch, margin = np.zeros((states, lanes)), np.zeros((states, lanes)), np.zeros(lanes)
    opening, changed = 0, length
    while True:
        for age in range(last_age, -1, -1):
            if phases[age] > changed:
                continue
            level, now = seen[phases[age]], _slot(phases, age, shared)
            for lane in range(lanes):
                margin[lane] = margins[level[lane]]
            if rungs:
                _weigh_surplus(pays, waiting_pays[now], best_later[now], level, margin, hopes, age)
            else:
                reach = customers.reach[age]
                _weigh_price(pays, waiting_pays[now], best_later[now], level, margin, reach, levels)
            if age == 0:
                break
            before = _slot(phases, age - 1, shared)
            _expect(waiting_pays[before], pays, customers.moves)
            if rungs:
                _best_surplus(scratch, chance[now], level, hopes)
                _expect(best_later[before], scratch, hopes.beliefs)
                if age > 1:
                    _pass_chances(chance[before], chance[now], level, hopes, scratch)
            elif customers.waits_for_lowest:
                _best_price(
                    best_later[before], best_later[now], level, customers.reach[age], levels
                )
        earned = table[opening * endings + first :]
        for state in range(states):
            _add_multiple(earned, pays[state], customers.arrivals[state])
        # Count through the openings with the first phase fastest, as it is the cheapest to redo.
        changed = 0
        while changed < shared and seen[changed, 0] == levels - 1:
            changed += 1
        if changed == shared:
            return
        opening = 0
        for phase in range(shared):
            digit = 0 if phase < changed else seen[phase, 0] + (phase == changed)
            opening = opening * levels + digit
            for lane in range(lanes if phase <= changed else 0):
                seen[phase, lane] = digit


def _slot(phases: Array, age: int, shared: int) -> Any:
    closes_phase = age == len(phases) - 1 or phases[age + 1] > phases[age]
    return phases[age] if closes_phase and phases[age] < shared else shared + age % 2


def _add_multiple(total: Array, row: Array, factor: float) -> None:
    for lane in range(len(row)):
        total[lane] += factor * row[lane]


def _expect(expected: Array, values: Array, moves: Moves) -> None:
    """The expectation, one period earlier, of values by state."""
    for state in range(len(values)):
        for lane in range(values.shape[1]):
            expected[state, lane] = 0.0
    for move in range(len(moves.chance)):
        origin, target, chance = moves.origin[move], moves.target[move], moves.chance[move]
        for lane in range(values.shape[1]):
            expected[np.uint64(origin), lane] += chance * values[np.uint64(target), lane]


def _weigh_price(
    pays: Array, waiting: Array, later: Array, level: Array, margin: Array, reach: Array, top: int
) -> None:
    """Buy if the price is affordable, and as far below the `top` as any that is waited for."""
    for state in range(len(pays)):
        affords = reach[state]
        for lane in range(len(level)):
            buys = (level[lane] < affords) & (top - level[lane] >= later[state, lane])
            now, otherwise = margin[lane], waiting[state, lane]
            pays[state, lane] = now if buys else otherwise


def _best_price(best: Array, later: Array, level: Array, reach: Array, top: int) -> None:
    """How far below the `top` the lowest level is, from this age until the path ends."""
    for state in range(len(best)):
        present = reach[state] >= 0
        for lane in range(len(level)):
            best[state, lane] = max(later[state, lane], float(top - level[lane])) * present


def _weigh_surplus(
    pays: Array, waiting: Array, later: Array, level: Array, margin: Array, hopes: Hopes, age: int
) -> None:
    """Buy if the surplus is at least the expected best later one."""
    surplus, near_tie, certain_below = hopes.surplus, hopes.near_tie, hopes.certain_below[age]
    for state in range(len(pays)):
        for lane in range(len(level)):
            pays[state, lane] = surplus[state, np.uint64(level[lane])]
        for lane in range(len(level)):
            gain, hope = pays[state, lane], later[state, lane]
            now, otherwise = margin[lane], waiting[state, lane]
            clear = now if gain >= hope else otherwise
            tied = now if hope < certain_below else np.nan
            pays[state, lane] = tied if abs(gain - hope) < near_tie * hope else clear


def _best_surplus(best: Array, chance: Array, level: Array, hopes: Hopes) -> None:
    """The expected best surplus from this age on, as a sum over the rungs."""
    tiny = hopes.tiny
    for state in range(len(best)):
        for lane in range(len(level)):
            best[state, lane] = 0.0
        for rung in range(len(chance)):
            width, reach = hopes.widths[rung], hopes.reach[rung, state]
            for lane in range(len(level)):
                later = _kept(chance[rung, state, lane], tiny)
                best[state, lane] += width * (1.0 if level[lane] < reach else later)
        for lane in range(len(level)):
            best[state, lane] = _kept(best[state, lane], tiny)


def _pass_chances(before: Array, chance: Array, level: Array, hopes: Hopes, scratch: Array) -> None:
    """The chance, as believed one period earlier, of ever reaching each rung."""
    tiny = hopes.tiny
    for rung in range(len(chance)):
        for state in range(len(scratch)):
            reach = hopes.reach[rung, state]
            for lane in range(len(level)):
                later = _kept(chance[rung, state, lane], tiny)
                scratch[state, lane] = 1.0 if level[lane] < reach else later
        _expect(before[rung], scratch, hopes.beliefs)


def _kept(hope: float, tiny: float) -> float:
    """Any hope beats a surplus of 0, so the next product must not underflow to none."""
    return tiny if (hope > 0) & (hope < tiny) else hope


HELPERS = (
    _kept,
    _slot,
    _add_multiple,
    _expect,
    _weigh_price,
    _best_price,
    _weigh_surplus,
    _best_surplus,
    _pass_chances,
)
