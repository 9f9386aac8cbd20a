"""Arcs that break a rule all by themselves. Leaving them out tightens a calendar's relaxation.

Rules are read from their rows, so this serves any built-in rule and the user's functions alike.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array
from milp_pricing.graph.de_bruijn.arc_sales import ArcSales
from milp_pricing.graph.de_bruijn.layers import Layers
from milp_pricing.problem.market import Behaviour
from milp_pricing.problem.rules import PhaseSales
from milp_pricing.problem.timeline import Timeline

_MARGIN = 1e-9  # so that rounding never rules out an arc that is exactly at a limit


@dataclass(frozen=True, eq=False)
class PriceRow:
    """Σ_i terms[i, level before phases[i], level of phases[i]] ≤ limit, over ascending `phases`."""

    number: int  # of the model's row that this is one side of
    phases: Array
    terms: Array
    limit: float

    @cached_property
    def looks_back(self) -> Array:
        """Whether each phase's term depends on the level before."""
        return np.asarray((self.terms != self.terms[:, :1]).any(axis=(1, 2)))

    def memory(self, timeline: Timeline) -> int:
        """The least memory with which one arc shows the whole row."""
        gaps = np.diff(self.phases, prepend=self.phases[-1] - timeline.size)
        opening = int(gaps.argmax()) if timeline.repeats else 0
        return int(timeline.size - gaps[opening] + self.looks_back[opening])


def possible_arcs(layers: Layers, rows: Iterable[PriceRow], markets: Sequence[ArcSales]) -> Array:
    """`[layer, arc]` is False where no calendar that obeys the rules takes the arc."""
    possible = np.zeros((layers.size, len(layers.arcs)), dtype=bool)
    for layer in range(layers.size):
        possible[layer, layers.in_layer(layer)] = True
    if layers.timeline.repeats and layers.memory >= layers.size:
        # A window that is longer than the cycle must repeat with it.
        overlap = layers.levels ** (layers.memory + 1 - layers.size)
        possible &= layers.arcs // layers.levels**layers.size == layers.arcs % overlap
    known: dict[tuple[bytes, float], Array] = {}  # most rows are shifted copies of a few
    for row in rows:
        for layer, terms, room in _in_windows(row, layers):
            if (key := (terms.tobytes(), room)) not in known:
                known[key] = np.packbits(_sums(terms) <= room)
            possible[layer] &= np.unpackbits(known[key], count=len(layers.arcs)).view(bool)
    for market in markets:
        _screen_sales(possible, layers, market)
    return possible


def _in_windows(row: PriceRow, layers: Layers) -> Iterator[tuple[int, Array, float]]:
    """Each layer where an arc may break the row, with the terms in its window and their room."""
    least = row.terms.min(axis=(1, 2))
    extra = row.terms - least[:, None, None]
    room = float(row.limit - least.sum() + _MARGIN * (1 + np.abs(least).sum()))
    most = extra.max(axis=(1, 2))
    if np.sort(most)[-layers.memory - 1 :].sum() <= room:
        return
    index = {phase: i for i, phase in enumerate(row.phases.tolist())}
    whole = row.memory(layers.timeline) <= layers.memory < layers.size
    for layer in index:
        checkpoint()
        window = layers.timeline.recent(layer, min(layers.memory + 1, layers.size))
        shown = [(at, index[t]) for at, t in enumerate(window, -len(window)) if t in index]
        if sum(most[i] for _, i in shown) <= room or (whole and len(shown) < len(index)):
            continue
        terms = np.zeros((layers.memory + 1, layers.levels, layers.levels))
        for at, i in shown:
            terms[at] = extra[i]
        yield layer, terms, room


def _sums(terms: Array) -> Array:
    """For each arc, the total of its phases' terms. The level before its first is unknown."""
    sums, levels = terms[0].min(axis=0), terms.shape[1]
    for term in terms[1:]:
        sums = (sums.reshape(-1, levels, 1) + term).ravel()
    return np.asarray(sums)


def _screen_sales(possible: Array, layers: Layers, market: ArcSales) -> None:
    """Patient customers never look ahead, so an arc determines the demand in its last phase."""
    problem = market.problem
    limits = [rule for rule in problem.rules if isinstance(rule, PhaseSales)]
    if not limits or any(s.behaviour != Behaviour.PATIENT for s in problem.segments):
        return
    for layer in range(layers.size):
        checkpoint()
        asked = market.asked_in_last_phase(layers, layer)
        for rule in limits:
            possible[layer] &= asked >= float(rule.min or 0) * (1 - _MARGIN)
            if rule.max is not None and problem.stock is None:
                possible[layer] &= asked <= float(rule.max) * (1 + _MARGIN)
