"""The methods that need no large graph: constant valuations, and a memory of one phase.

Each value is found twice: by the evaluator, and by the dynamic program or the affine form.
"""

from typing import Any

import numpy as np

import milp_pricing as mp
from benchmarks.measure import agree, show, timed


def main() -> None:
    constant_valuations()
    long_patience()


def constant_valuations() -> None:
    rows = []
    for levels, waits in ((50, [100]), (50, [7, 30, 100])):
        random = np.random.default_rng(0)
        segments = [
            mp.Segment(arrivals=arrivals(random, levels), transitions=np.eye(levels), patience=wait)
            for wait in waits
        ]
        problem = mp.Problem(mp.Market(range(1, levels + 1), segments))
        result, seconds = timed(solve, problem, "constant")
        patience = ", ".join(map(str, waits))
        rows.append([levels, patience, len(result.cycle), seconds, f"{result.gap:.0e}"])
    show("Constant valuations", "Prices|Patience|Cycle size|Solve, s|Gap", rows)


def long_patience() -> None:
    rows = []
    for levels, patience in ((4, 5_000), (10, 2_000), (10, 5_000)):
        random = np.random.default_rng(0)
        # A valuation moves about once within the patience, so the whole wait matters.
        moves = random.dirichlet(np.ones(levels + 1), levels)[:, :levels] / patience
        segment = mp.Segment(
            arrivals=arrivals(random, levels),
            transitions=(1 - 1 / patience) * np.eye(levels) + moves,
            patience=patience,
        )
        problem = mp.Problem(mp.Market(range(1, levels + 1), [segment]), pace=patience)
        result, seconds = timed(solve, problem, "howard")
        form, form_seconds = timed(mp.paper.affine_form, problem)
        _, threshold_seconds = timed(mp.paper.fixed_price_threshold, problem)
        cycle = np.array(result.levels) - 1
        earned = form.A[cycle] + form.T[np.roll(cycle, 1), cycle]
        agree(result.value, earned.mean() / patience, "the affine form")
        rows.append([levels, patience, len(cycle), seconds, form_seconds, threshold_seconds])
    show(
        "A memory of one phase: the pace is the patience",
        "Prices|Patience|Cycle size|Solve, s|Affine form, s|Threshold σ₀, s",
        rows,
    )


def arrivals(random: np.random.Generator, levels: int) -> Any:
    """Fewer customers at higher valuations, which keeps many prices in contention."""
    return (random.uniform(50, 150, levels) / np.arange(1, levels + 1)).round(2)


def solve(problem: mp.Problem, method: str) -> mp.Result:
    result = mp.solve(problem, progress=False)
    if (result.method, result.status) != (method, "optimal"):
        raise RuntimeError(f"{result.method} ended as {result.status}; expected {method}, optimal")
    return result
