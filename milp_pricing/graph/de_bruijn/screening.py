"""Arcs that break a rule all by themselves. Leaving them out tightens a calendar's relaxation."""

import numpy as np

from milp_pricing.core.budget import chunks
from milp_pricing.core.numbers import Array, Vector, array, rational
from milp_pricing.graph.de_bruijn.layers import Layers
from milp_pricing.problem.problem import levels_of
from milp_pricing.problem.rules import AnyRule, Hold, PhaseSales, Pin, Step, Window

_MARGIN = 1e-9  # so that rounding never rules out sales that are exactly at a limit


def possible_arcs(layers: Layers) -> Array:
    """`[layer, arc]` is False where no calendar that obeys the built-in rules takes the arc."""
    problem, graph = layers.problem, layers.graph
    anywhere = np.ones(len(layers.arcs), dtype=bool)
    for part in chunks(len(anywhere), max(graph.memory, layers.depth) + 1):
        windows = layers.windows(layers.arcs[part])
        # A window that is longer than the cycle must repeat with it.
        anywhere[part] = (windows[:, layers.size :] == windows[:, : -layers.size]).all(axis=1)
        for rule in problem.rules:
            anywhere[part] &= ~_breaks(rule, windows, layers)
    possible = np.tile(anywhere, (layers.size, 1))
    for rule in problem.rules:
        if isinstance(rule, Pin):
            pinned = (np.array(rule.phases) - 1) % layers.size
            possible[pinned] &= _priced_in(layers.arcs % graph.levels, rule.prices, layers)
        elif isinstance(rule, PhaseSales) and all(
            s.behaviour == "patient" for s in problem.segments
        ):
            for layer in range(layers.size):
                sold = _sold_in_last_phase(layers, layer)
                possible[layer] &= sold >= float(rule.min or 0) * (1 - _MARGIN)
                if rule.max is not None:
                    possible[layer] &= sold <= float(rule.max) * (1 + _MARGIN)
    return possible


def banned_steps(rule: Step, prices: Vector) -> Array:
    """`[j, k]` says whether the rule forbids going from level j to level k."""
    ladder = array(prices, exact=True)
    rise = ladder[None, :] - ladder[:, None]
    banned = np.zeros(rise.shape, dtype=bool)
    for change, limit in ((rise, rule.max_rise), (-rise, rule.max_drop)):
        if limit is not None:
            banned |= change > rational(limit)
    return banned


def _breaks(rule: AnyRule, windows: Array, layers: Layers) -> Array:
    broken = np.zeros(len(windows), dtype=bool)
    if isinstance(rule, Step):
        broken |= banned_steps(rule, layers.problem.prices)[windows[:, -2], windows[:, -1]]
    elif isinstance(rule, Window):
        marks = _priced_in(windows[:, -rule.length :], rule.prices, layers)
        if rule.max is not None:
            broken |= marks.sum(axis=1) > rule.max
        if rule.min is not None:
            broken |= rule.length - (~marks).sum(axis=1) < rule.min
    elif isinstance(rule, Hold):
        # The run that reaches the last phase but one, as far back as the window shows it.
        run = np.cumprod(windows[:, -2::-1] == windows[:, -2:-1], axis=1).sum(axis=1)
        goes_on, whole = windows[:, -1] == windows[:, -2], run < windows.shape[1] - 1
        if rule.max is not None:
            broken |= run + goes_on > rule.max
        if rule.min is not None:
            broken |= whole & ~goes_on & (run < rule.min)
        broken &= _priced_in(windows[:, -2], rule.prices or layers.problem.prices, layers)
    return broken


def _sold_in_last_phase(layers: Layers, layer: int) -> Array:
    """Patient customers never look ahead, so an arc determines the sales of its last phase."""
    levels, memory = layers.graph.levels, layers.graph.memory
    sold = np.zeros(len(layers.arcs))
    for wait in range(memory + 1):
        # Any arc that starts with the last wait + 1 levels of this one.
        cohort_arcs = layers.arcs % levels ** (wait + 1) * levels ** (memory - wait)
        sold += layers.season[(layer - wait) % layers.size] * layers.units[cohort_arcs, wait]
    return sold


def _priced_in(levels: Array, prices: object, layers: Layers) -> Array:
    return np.isin(levels, levels_of(layers.problem.prices, prices, "prices"))
