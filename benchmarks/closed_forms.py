"""The methods that need no large graph: constant valuations, and a memory of one phase.

Run `python benchmarks/closed_forms.py`. It prints Markdown tables. Each value is found twice: by
the evaluator, and by the dynamic program or the affine form.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import milp_pricing as mp


def main() -> None:
    constant_valuations()
    long_patience()


def constant_valuations() -> None:
    print("### Constant valuations\n")
    print("| Prices | Patience | Cycle size | Solve, s | Gap |")
    print("| --- | --- | --- | --- | --- |")
    for levels, waits in ((50, [100]), (50, [7, 30, 100])):
        random = np.random.default_rng(0)
        segments = [
            mp.Segment(arrivals=arrivals(random, levels), transitions=np.eye(levels), patience=wait)
            for wait in waits
        ]
        problem = mp.Problem(mp.Market(range(1, levels + 1), segments))
        result, seconds = timed(solve, problem, "constant")
        patience = ", ".join(map(str, waits))
        print(f"| {levels} | {patience} | {len(result.cycle)} | {seconds:.3g} | {result.gap:.0e} |")


def long_patience() -> None:
    print("\n### A memory of one phase: the pace is the patience\n")
    print("| Prices | Patience | Cycle size | Solve, s | Affine form, s | Threshold σ₀, s |")
    print("| --- | --- | --- | --- | --- | --- |")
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
        agree(result.value, (form.A[cycle] + form.T[np.roll(cycle, 1), cycle]).mean() / patience)
        times = " | ".join(f"{each:.3g}" for each in (seconds, form_seconds, threshold_seconds))
        print(f"| {levels} | {patience:,} | {len(cycle)} | {times} |")


def arrivals(random: np.random.Generator, levels: int) -> Any:
    """Fewer customers at higher valuations, which keeps many prices in contention."""
    return (random.uniform(50, 150, levels) / np.arange(1, levels + 1)).round(2)


def solve(problem: mp.Problem, method: str) -> mp.Result:
    result = mp.solve(problem, progress=False)
    if (result.method, result.status) != (method, "optimal"):
        raise RuntimeError(f"{result.method} ended as {result.status}; expected {method}, optimal")
    return result


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def agree(value: Any, second: Any) -> None:
    if not math.isclose(value, second, rel_tol=1e-9):
        raise RuntimeError(f"the solve gives {value!r}, but the second way gives {second!r}")


if __name__ == "__main__":
    main()
