"""The paper's Table 1 and Table 2, recomputed from its model. Cycles are in levels, as there."""

import itertools
import math
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from milp_pricing.core.choices import DEFAULT_GAP
from milp_pricing.core.errors import SolverError
from milp_pricing.core.numbers import Array
from milp_pricing.customers.evaluate import evaluate
from milp_pricing.graph.de_bruijn.full import full_graph
from milp_pricing.paper import published
from milp_pricing.problem.policy import rotations
from milp_pricing.problem.problem import Problem
from milp_pricing.results.result import Status
from milp_pricing.solving import solve
from milp_pricing.studies.generators import random_market
from milp_pricing.studies.sweeping import sweep

if TYPE_CHECKING:
    import pandas as pd

Levels = tuple[int, ...]

MOST_DRAWS = 500_000
_STATISTICS = ("f", "d", "f_prime", "d_prime")


def value_of(problem: Problem, levels: Levels) -> float:
    """What a cycle of levels earns."""
    return float(evaluate(problem, prices_of(problem, levels)).value)


def prices_of(problem: Problem, levels: Levels) -> list[Any]:
    """A cycle of levels as prices."""
    return [problem.prices[level - 1] for level in levels]


def optimum_of(problem: Problem) -> Levels:
    """A proved optimum, turned to start as high as it can."""
    result = solve(problem, method="reference" if problem.sizes else "howard", progress=False)
    if result.status != Status.OPTIMAL:
        if result.stopped:  # no limit was set, so this was Ctrl-C
            raise KeyboardInterrupt
        raise SolverError(f"an example of the paper ended as {result.status}")
    return max(rotations(result.levels))


def best_fixed(problem: Problem) -> Levels:
    """The best fixed price."""
    fixed = [(level,) for level in range(1, len(problem.prices) + 1)]
    return max(fixed, key=lambda levels: value_of(problem, levels))


def table_1_problem(row: int, seed: int) -> Problem:
    """One random market of a row of Table 1, counted from 1."""
    patience, leaving, spread = published.TABLE_1[row - 1][:3]
    market = random_market(
        "dense",
        levels=published.LEVELS,
        patience=patience,
        seed=seed,
        leaving=leaving,
        spread=spread,
    )
    return Problem(market, pace=patience)


def table_1_draws(
    draws: int, seed: int, workers: int | None, progress: bool | None
) -> "pd.DataFrame":
    """A row for each random market. No two share a seed, so the table's rows are independent."""
    rows = len(published.TABLE_1)
    points = [
        {"row": row + 1, "seed": (seed * rows + row) * MOST_DRAWS + draw}
        for row in range(rows)
        for draw in range(draws)
    ]
    return sweep(_best_cycles, points, workers=workers, progress=progress)


def _best_cycles(row: int, seed: int) -> dict[str, Any]:
    """The best of the graph's 24 simple cycles, which is several times quicker than `solve`."""
    cycles, shares = simple_cycles()
    values = shares @ full_graph(table_1_problem(row, seed)).reward.ravel()
    lengths = np.array(list(map(len, cycles)))
    best = int(np.argmax(values * (1 + DEFAULT_GAP) >= values.max()))  # the shortest of any ties
    return {
        "cycle": cycles[best],
        "value": values[best],
        "fixed_value": values[lengths == 1].max(),
        "two_cycle_value": values[lengths <= 2].max(),
    }


@cache
def simple_cycles() -> tuple[list[Levels], Array]:
    """The cycles of distinct levels, shortest first, and each one's share of each arc."""
    ladder = range(1, published.LEVELS + 1)
    cycles = [c for n in ladder for c in itertools.permutations(ladder, n) if c[0] == max(c)]
    shares = np.zeros((len(cycles), len(ladder), len(ladder)))
    for share, cycle in zip(shares, cycles, strict=True):
        share[np.array(cycle) - 1, np.roll(cycle, -1) - 1] = 1 / len(cycle)
    return cycles, shares.reshape(len(cycles), -1)


def gains(draws: "pd.DataFrame", longest: int) -> "pd.Series":
    """Where the optimum beats all cycles of at most `longest` phases (1 or 2): by what percent."""
    beats = draws[draws["cycle"].map(len) > longest]
    return 100 * (beats["value"] / beats["fixed_value" if longest == 1 else "two_cycle_value"] - 1)


def percentage(count: int, total: int) -> tuple[float, float]:
    """A share in percent, and its standard error."""
    share = count / total
    return 100 * share, 100 * math.sqrt(share * (1 - share) / total)


def table_1(draws: "pd.DataFrame") -> "pd.DataFrame":
    """Each statistic as published, as found, and with its standard error."""
    import pandas as pd

    rows = []
    for (_, own), printed in zip(draws.groupby("row"), published.TABLE_1, strict=True):
        found = []
        for gain in (gains(own, 1), gains(own, 2)):
            found += [percentage(len(gain), len(own)), (gain.mean(), gain.sem())]
        row = dict(zip(("patience", "leaving", "spread"), printed[:3], strict=True))
        for name, figure, (ours, error) in zip(_STATISTICS, printed[3:], found, strict=True):
            row |= {f"{name}_published": figure, name: ours, f"{name}_error": error}
        rows.append(row)
    return pd.DataFrame(rows)


def table_2() -> "pd.DataFrame":
    """For each printed τ_ε, the optimum and the worth of the printed cycle."""
    import pandas as pd

    rows = []
    for epsilon, patience, cycle, value, delta in published.TABLE_2:
        problem = published.finding_7(patience)
        optimum, fixed = optimum_of(problem), value_of(problem, best_fixed(problem))
        rows.append(
            {
                "epsilon": epsilon,
                "patience": patience,
                "cycle_published": cycle,
                "value_published": value,
                "delta_published": delta,
                "value_of_published_cycle": value_of(problem, cycle),
                "cycle": optimum,
                "value": value_of(problem, optimum),
                "fixed_value": fixed,
                "delta": value_of(problem, optimum) - epsilon - fixed,
            }
        )
    return pd.DataFrame(rows)
