"""Improving a calendar by small changes, judged by their true values. It suits any customers."""

import numpy as np

from milp_pricing.calendars.candidates import Batch, Candidates
from milp_pricing.core.numbers import Array
from milp_pricing.rows.automaton import distinct
from milp_pricing.search import tuning


def patterns(size: int, levels: int) -> Array:
    """Calendars that hold one price and cut it at regular times, a few of the price pairs each."""
    rungs = np.unique(np.linspace(0, levels - 1, 6).round().astype(int))
    cuts = np.arange(size) % np.arange(1, tuning.LONGEST_PATTERN + 1)[:, None] == 0
    pairs = [(low, high) for low in rungs for high in rungs if low <= high]
    return np.vstack([np.where(cuts[:, ::-1], low, high) for low, high in pairs])


def climb(candidates: Candidates, idle_steps: int, start: Array | None = None) -> int:
    """Tabu search from the best calendar, until `idle_steps` in a row find none better.

    Each step goes to the best neighbour that it has not been to, even if that is worse or breaks
    rows on sales. The penalty for breaking them rises while they are broken, and falls otherwise.
    Returns the number of steps.
    """
    count, idle = max(tuning.NEIGHBOUR_WORK // candidates.work, 16), 0
    here, visited, penalty = candidates.best if start is None else start, set[bytes](), 1.0
    steps = 0
    while idle < idle_steps:
        best, steps = candidates.best, steps + 1
        visited.add(here.tobytes())
        changed = neighbours(here, candidates.layout.levels, count, candidates.random)
        batch = candidates.screened(changed[distinct(changed)[0]])
        candidates.offer_from(batch, most_offers=count // 8)
        idle = idle + 1 if candidates.best is best else 0
        is_new = np.array([each.tobytes() not in visited for each in batch.calendars], dtype=bool)
        if idle == 0 or not is_new.any():
            here = candidates.best
            continue
        index = _best_move(candidates, batch, is_new, penalty)
        penalty *= tuning.PENALTY_SWING ** (1 if batch.breach[index] else -1)
        penalty = float(np.clip(penalty, *tuning.PENALTY_RANGE))
        here = batch.calendars[index]
    return steps


def _best_move(candidates: Candidates, batch: Batch, is_new: Array, penalty: float) -> int:
    """A neighbour's figures may flatter it until it has been examined."""
    known, breach = batch.most[np.isfinite(batch.most)], batch.breach[batch.breach > 0]
    spread = np.subtract(*np.percentile(known, [90, 50])) / 2 if len(known) else 0
    rate = penalty * (spread or 1.0) / np.median(breach) if len(breach) else np.inf
    index = -1
    for _ in range(tuning.LOOKS_PER_MOVE):
        # Where nothing limits the scores yet, the breach alone decides.
        most = np.minimum(batch.most, known.max(initial=0))
        merit = most - np.where(batch.breach > 0, rate, 0) * batch.breach
        if index == (index := int(np.flatnonzero(is_new)[merit[is_new].argmax()])):
            break
        candidates.examine(batch, index)
    return index


def neighbours(calendar: Array, levels: int, count: int, random: np.random.Generator) -> Array:
    """Random changes: a new price for a few phases, a swap, or a stretch shifted or copied."""
    size, rows = len(calendar), np.arange(count)[:, None]
    changed, phases = np.tile(calendar, (count, 1)), np.arange(size)
    for share in (1, 0.3):  # some get a second change, which can pay for the first
        kind = np.where(random.random((count, 1)) < share, random.integers(4, size=(count, 1)), -1)
        start, other = random.integers(size, size=(2, count, 1))
        length = np.where(
            kind == 0, random.geometric(0.7, (count, 1)), random.geometric(0.15, (count, 1))
        )
        inside = (phases >= start) & (phases < start + length)
        shifted = np.clip(phases + random.choice([-1, 1], (count, 1)), 0, size - 1)
        swapped = np.where(phases == start, other, np.where(phases == other, start, phases))
        copied = np.minimum(phases - start + other, size - 1)
        sources = np.select(
            [kind == 1, (kind == 2) & inside, (kind == 3) & inside],
            [swapped, shifted, copied],
            phases,
        )
        level = random.integers(levels, size=(count, 1))
        changed = np.where((kind == 0) & inside, level, changed[rows, sources])
    return changed
