"""The inner loop of simulated annealing, for Numba to compile.

A calendar's *merit* is its score, less a penalty for breaking rows on sales. What the free
variables add to it is known here only through cuts, which may overstate it.

Arrays with a first axis of two hold the calendar as it is `NOW`, and a `TRIAL` of a change to it.
"""

import math
from typing import NamedTuple

from milp_pricing.calendars.sparse_lines import Lines
from milp_pricing.core.numbers import Array

NOW, TRIAL = 0, 1
ON_PRICES, ON_SALES, ON_FREE, OBJECTIVE = range(4)  # the kinds of row
PRICE_BREACH, BROKEN_ROWS, NET_SCORE, HEIGHT = range(4)  # a calendar's totals
_SCREENING = 1 / 8  # of the work of a trial, that goes into testing the rules on prices
_MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Park and Miller's generator


class Market(NamedTuple):
    """The customers and the money. A phase's *outcome* is the mass that it leaves, then each
    market's demand, and then that demand discounted to the phase's start.

    Attributes:
        steps, fresh: By level, the outcome of the mass before, and that of the phase's arrivals.
        kept: The share of each cell that goes on into the next lap.
        ending: `[market, cell]` is the worth of those who are left at the end of a plan.
        margins: `[phase, level]` is what a unit adds to the value.
        changes: `[phase, level before, level]` is what a change of price adds to it.
        memory: The phases for which a price has an effect on later sales.
        before: The level before a plan, or −1 in a cycle.
    """

    steps: Lines
    fresh: Array
    arrivals: Array
    kept: Array
    ending: Array
    margins: Array
    changes: Array
    stock: float
    salvage: float
    memory: int
    before: int


class Rules(NamedTuple):
    """The automaton, and the rows that it leaves.

    Attributes:
        successor: `[first_state[phase] + state, level]` is the next state, or −1.
        terms: For each entry of a column, its factors in the rows.
        choose, move, units, values: Those entries, as a `Layout` has them.
    """

    successor: Array
    first_state: Array
    terms: Lines
    limit: Array
    kind: Array
    choose: Array
    move: Array
    units: Array
    values: Array


class State(NamedTuple):
    """A calendar, with all that follows from it.

    Attributes:
        states: The automaton's, before each phase.
        outcomes: `[:, t + 1]` is that of phase t. `[:, 0]` has the mass that a plan opens with.
        is_stale: Whether the trial has an outcome of its own there. `[0]` asks for them all.
        activity, change: Each row's left side, and what the trial adds to it.
        changed: The count of the rows that the trial changes, and then those rows.
        penalties: On each unit by which a row on sales is broken.
        totals: Its breach of the rows on prices, the rows that it breaks, its score less the
            penalties, and its lowest cut.
        slopes: `[row, cut]` is what a unit of the row's activity adds to a cut.
        heights: What each cut allows the free variables to add.
        ages: The trials since each cut was last the lowest.
    """

    levels: Array
    states: Array
    outcomes: Array
    is_stale: Array
    sales: Array
    values: Array
    activity: Array
    change: Array
    is_changed: Array
    changed: Array
    penalties: Array
    totals: Array
    slopes: Array
    heights: Array
    ages: Array
    seed: Array


def anneal(
    market: Market,
    rules: Rules,
    state: State,
    start: Array,
    heat: float,
    record: float,
    most_trials: int,
    most_steps: int,
) -> float:
    """Go to `start`, and take some steps from there. Returns the work that it took, in trials.

    It stops early at a calendar that breaks no row that it knows, and has a merit above `record`.
    """
    _copy(start, state.levels[TRIAL])
    _is_allowed(rules, state, 0, market.before < 0)
    _try_prices(market, rules, state)
    _try_sales(market, rules, state)
    _add_up(rules, state)
    _apply_cuts(state)
    _settle(state, True)

    trials, steps = 0.0, 0
    while trials < most_trials and steps < most_steps:
        trials += _SCREENING
        first = _propose(state, market.margins.shape[1])
        if first < 0 or not _is_allowed(rules, state, first, market.before < 0):
            _copy(state.levels[NOW], state.levels[TRIAL])
            continue
        _try_prices(market, rules, state)
        _add_up(rules, state)
        mended = state.totals[NOW, PRICE_BREACH] - state.totals[TRIAL, PRICE_BREACH]
        if mended < -1e-9:
            _settle(state, False)
            continue

        trials += 1 - _SCREENING
        _try_sales(market, rules, state)
        _add_up(rules, state)
        _apply_cuts(state)
        gain = merit(state, TRIAL) - merit(state, NOW)
        is_taken = mended > 1e-9 or gain > heat * math.log(_random(state))
        _settle(state, is_taken)
        steps += is_taken
        if is_taken and merit(state, NOW) > record and not state.totals[NOW, BROKEN_ROWS]:
            break
    return trials + 1


def merit(state: State, which: int) -> float:
    return float(state.totals[which, NET_SCORE] + state.totals[which, HEIGHT])


def _random(state: State) -> float:
    """Between 0 and 1, and neither."""
    state.seed[0] = state.seed[0] * _MULTIPLIER % _MODULUS
    return float(state.seed[0] / _MODULUS)


def _propose(state: State, levels: int) -> int:
    """Change the trial once or twice. Returns the first phase that differs, or −1."""
    trial, size = state.levels[TRIAL], state.levels.shape[1]
    here = int(size * _random(state))
    for _ in range(1 + (_random(state) < 0.3)):
        kind, step = _random(state), 1 if _random(state) < 0.5 else -1
        length = 1 + int(-math.log(_random(state)) * 6)
        other = (here + step * length) % size
        if kind < 0.2:  # the next price up or down
            trial[here] = min(max(trial[here] + step, 0), levels - 1)
        elif kind < 0.4:  # any price, now and then for a few phases
            level = int(levels * _random(state))
            for phase in range(here, min(here + 1 + length // 10, size)):
                trial[phase] = level
        elif kind < 0.55:  # two phases trade prices
            other = other if kind < 0.5 else int(size * _random(state))
            trial[here], trial[other] = trial[other], trial[here]
        elif kind < 0.95:  # one phase goes elsewhere, and those between slide along
            for moved in range(min(length, size - 1)):
                this, following = (here + step * moved) % size, (here + step * (moved + 1)) % size
                trial[this], trial[following] = trial[following], trial[this]
        else:  # a stretch is copied
            source = int(size * _random(state))
            for copied in range(min(length, size)):
                trial[(here + copied) % size] = state.levels[NOW, (source + copied) % size]
        here = other if _random(state) < 0.7 else int(size * _random(state))
    for phase in range(size):
        if trial[phase] != state.levels[NOW, phase]:
            return phase
    return -1


def _is_allowed(rules: Rules, state: State, first: int, repeats: bool) -> bool:
    """Whether the automaton has a walk for the trial. A cycle's must close within three laps."""
    size, states = state.levels.shape[1], state.states[TRIAL]
    _copy(state.states[NOW], states)
    here, phase = states[first], first
    for step in range(3 * size if repeats else size - first):
        if step >= size and states[phase] == here:
            return True
        states[phase] = here
        here = rules.successor[rules.first_state[phase] + here, state.levels[TRIAL, phase]]
        if here < 0:
            return False
        phase = phase + 1 if phase + 1 < size else 0
    return not repeats


def _level_before(market: Market, levels: Array, phase: int) -> int:
    return int(levels[phase - 1] if phase or market.before < 0 else market.before)


def _try_prices(market: Market, rules: Rules, state: State) -> None:
    now, trial = state.levels[NOW], state.levels[TRIAL]
    for phase in range(len(now)):
        if now[phase] != trial[phase] or now[phase - 1] != trial[phase - 1]:
            for levels, amount in ((now, -1.0), (trial, 1.0)):
                before = _level_before(market, levels, phase)
                _add(rules, state, rules.choose[phase, levels[phase]], amount)
                _add(rules, state, rules.move[phase, before, levels[phase]], amount)


def _try_sales(market: Market, rules: Rules, state: State) -> None:
    _try_outcomes(market, state)
    now, trial, sales = state.levels[NOW], state.levels[TRIAL], state.sales
    outcomes, (markets, cells) = state.outcomes[TRIAL], market.ending.shape
    for each in range(markets):
        left, value = market.stock, market.salvage
        for phase, level in enumerate(trial):
            sold = demand = outcomes[phase + 1, cells + each]
            paid = outcomes[phase + 1, cells + markets + each]
            if demand > left:
                sold, paid = left, paid * left / demand
            left -= sold
            value += market.margins[phase, level] * paid
            value += market.changes[phase, _level_before(market, trial, phase), level]
            sales[TRIAL, phase, each] = sold
            if rules.units.size and (level != now[phase] or sold != sales[NOW, phase, each]):
                _add(rules, state, rules.units[phase, now[phase], each], -sales[NOW, phase, each])
                _add(rules, state, rules.units[phase, level, each], sold)
        for cell in range(cells if market.before >= 0 else 0):
            value += market.ending[each, cell] * outcomes[-1, cell]
        state.values[TRIAL, each] = value
        _add(rules, state, rules.values[each], value - state.values[NOW, each])


def _try_outcomes(market: Market, state: State) -> None:
    """Those of the changed phases, and of the phases that still remember one."""
    now, trial, outcomes = state.levels[NOW], state.levels[TRIAL], state.outcomes[TRIAL]
    size, width, steps, to_do = len(now), outcomes.shape[1], market.steps, 0
    for step in range(size + market.memory * (market.before < 0)):
        if step < size and (now[step] != trial[step] or state.is_stale[0]):
            to_do = market.memory + 1
        if not to_do:
            continue
        phase, to_do = step % size, to_do - 1
        level, outcome = trial[phase], outcomes[phase + 1]
        mass = outcomes[phase if phase or market.before >= 0 else size]
        starts, fresh = steps.starts[level * width :], market.fresh[level]
        for place in range(width):
            total = market.arrivals[phase] * fresh[place]
            for entry in range(starts[place], starts[place + 1]):
                total += steps.factors[entry] * mass[steps.places[entry]]
            outcome[place] = total
        for cell in range(len(market.kept) if phase == size - 1 else 0):
            outcome[cell] *= market.kept[cell]
        state.is_stale[phase + 1] = True


def _add(rules: Rules, state: State, entry: int, amount: float) -> None:
    """Add to one entry of the trial's column."""
    terms = rules.terms
    for term in range(terms.starts[entry], terms.starts[entry + 1]):
        row = terms.places[term]
        state.change[row] += amount * terms.factors[term]
        if not state.is_changed[row]:
            state.changed[0] += 1
            state.changed[state.changed[0]], state.is_changed[row] = row, True


def _add_up(rules: Rules, state: State) -> None:
    """The trial's totals, but for its height."""
    totals = state.totals[TRIAL]
    _copy(state.totals[NOW], totals)
    for row in state.changed[1 : state.changed[0] + 1]:
        kind, before = rules.kind[row], state.activity[row] - rules.limit[row]
        after = before + state.change[row]
        if kind == OBJECTIVE:
            totals[NET_SCORE] += state.change[row]
        elif kind != ON_FREE:
            totals[BROKEN_ROWS] += int(after > 0) - int(before > 0)
            breach = max(after, 0) - max(before, 0)
            totals[PRICE_BREACH] += breach * (kind == ON_PRICES)
            totals[NET_SCORE] -= breach * state.penalties[row]


def _apply_cuts(state: State) -> None:
    heights, lowest = state.heights[TRIAL], 0
    _copy(state.heights[NOW], heights)
    for row in state.changed[1 : state.changed[0] + 1]:
        if row < len(state.slopes):
            change, slopes = state.change[row], state.slopes[row]
            for cut in range(len(heights)):
                heights[cut] += change * slopes[cut]
    for cut in range(len(heights)):
        state.ages[cut] += 1
        lowest = cut if heights[cut] < heights[lowest] else lowest
    state.totals[TRIAL, HEIGHT], state.ages[lowest] = heights[lowest], 0


def _settle(state: State, is_taken: bool) -> None:
    """Make the calendar and the trial the same again."""
    source, target = (TRIAL, NOW) if is_taken else (NOW, TRIAL)
    for row in state.changed[1 : state.changed[0] + 1]:
        state.activity[row] += is_taken * state.change[row]
        state.change[row], state.is_changed[row] = 0, False
    state.changed[0] = 0
    for phase in range(len(state.is_stale)):
        if state.is_stale[phase]:
            _copy(state.outcomes[source, phase], state.outcomes[target, phase])
            state.is_stale[phase] = False
    _copy(state.levels[source], state.levels[target])
    if is_taken:
        _copy(state.states[TRIAL], state.states[NOW])
        _copy(state.sales[TRIAL].ravel(), state.sales[NOW].ravel())
        _copy(state.values[TRIAL], state.values[NOW])
        _copy(state.totals[TRIAL], state.totals[NOW])
        _copy(state.heights[TRIAL], state.heights[NOW])


def _copy(source: Array, target: Array) -> None:
    """Numba compiles this far sooner than an assignment to a slice, and it runs faster."""
    for place in range(len(source)):
        target[place] = source[place]


HELPERS = (
    merit, _random, _propose, _is_allowed, _level_before, _try_prices, _try_sales,
    _try_outcomes, _add, _add_up, _apply_cuts, _settle, _copy,
)  # fmt: skip
