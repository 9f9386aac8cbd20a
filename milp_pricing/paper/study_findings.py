"""The paper's Findings I to VII: each statement beside what the model gives."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from milp_pricing.core.choices import DEFAULT_GAP
from milp_pricing.customers.ceiling import leaving_chance
from milp_pricing.paper import published
from milp_pricing.paper.as_if_constant import constant_valuation_loss
from milp_pricing.paper.study_tables import (
    Levels,
    best_fixed,
    gains,
    optimum_of,
    percentage,
    simple_cycles,
    value_of,
)
from milp_pricing.problem.policy import rotations
from milp_pricing.problem.problem import Problem
from milp_pricing.results.tables import MISSING, formatted

if TYPE_CHECKING:
    import pandas as pd

Statements = Iterator[tuple[str, str, str]]  # the subject, the paper's word on it, and ours

_IDENTITY = np.eye(published.LEVELS).tolist()


def findings(
    draws: "pd.DataFrame", table_1: "pd.DataFrame", table_2: "pd.DataFrame"
) -> "pd.DataFrame":
    """A row for each statement, in words."""
    import pandas as pd

    statements = {
        "I": _short_and_decreasing(draws),
        "II": _two_prices_suffice(draws),
        "III": _trend(table_1[published.ROWS_BY_PATIENCE], "patience"),
        "IV": _trend(table_1[published.ROWS_BY_LEAVING], "leaving"),
        "V": itertools.chain(_first_matrix(), _second_matrix()),
        "VI": _longer_memory(),
        "VII": _cut_patience(table_2),
    }
    rows = [(number, *row) for number, own in statements.items() for row in own]
    return pd.DataFrame(rows, columns=["finding", "subject", "published", "ours"])


def examples() -> Iterator[tuple[str, Problem, Levels]]:
    """The cycles behind Findings V and VI: those that the paper names, and ours."""
    for name, problem, named in (
        ("V, first matrix", published.finding_5a(), [(3, 2), (2, 1)]),
        ("V, first, Q = I", published.finding_5a(_IDENTITY), [(2, 1)]),
        ("V, second matrix", published.finding_5b(), [(3, 2, 1), (1,)]),
        ("V, second, Q = I", published.finding_5b(_IDENTITY), [(1,)]),
        ("VI", published.finding_6(), [(1,), (3, 1), _best_pair(), (4, 3, 1)]),
    ):
        for levels in dict.fromkeys([*named, optimum_of(problem)]):
            yield f"Finding {name}", problem, levels


def written(levels: Levels) -> str:
    """A cycle as the paper writes it."""
    return f"({','.join(map(str, levels))})"


def with_error(number: float, error: float, digits: int) -> str:
    """An estimate and its standard error, as far as they are defined."""
    if np.isnan(number):
        return MISSING
    return f"{number:.{digits}f} ± " + ("?" if np.isnan(error) else f"{error:.{digits}f}")


def _share(count: int, total: int) -> str:
    return f"{count:,} of {total:,} ({with_error(*percentage(count, total), 2)}%)"


def _short_and_decreasing(draws: "pd.DataFrame") -> Statements:
    cycles = list(draws["cycle"])
    falling = sum(list(cycle) == sorted(cycle, reverse=True) for cycle in cycles)
    yield "optima that decrease", "all", _share(falling, len(cycles))
    yield "optima of at most 3 phases", "all", _share(sum(len(c) <= 3 for c in cycles), len(cycles))


def _two_prices_suffice(draws: "pd.DataFrame") -> Statements:
    gain = gains(draws, 2)
    yield "optima of more than 2 phases", "very few", _share(len(gain), len(draws))
    yield "their largest gain", "below 1%", f"{gain.max():.2f}%" if len(gain) else MISSING


def _trend(rows: "pd.DataFrame", parameter: str) -> Statements:
    settings = ", ".join(f"{setting:g}" for setting in rows[parameter])
    for name, form in (("f", ".1f"), ("d", ".2f")):
        printed = ", ".join(f"{figure:g}" for figure in rows[f"{name}_published"])
        ours = ", ".join(formatted(figure, form) for figure in rows[name])
        course = _course(rows[name], rows[f"{name}_error"])
        yield f"{name} at {parameter} {settings}", f"{printed} (falls)", f"{ours} ({course})"


def _course(estimates: "pd.Series", errors: "pd.Series") -> str:
    """Whether independent estimates go down, counting only differences of two standard errors."""
    signs = {
        np.sign(later - earlier)
        for (earlier, one), (later, other) in itertools.combinations(
            zip(estimates, errors, strict=True), 2
        )
        if abs(later - earlier) > 2 * np.hypot(one, other)
    }
    return "falls" if signs == {-1} else "rises" if signs == {1} else "unclear"


def _is_optimal(problem: Problem, levels: Levels) -> bool:
    return value_of(problem, levels) * (1 + DEFAULT_GAP) >= value_of(problem, optimum_of(problem))


def _optimum(problem: Problem, printed: Levels) -> tuple[str, str]:
    """The printed optimum, and all of ours, for a problem with a memory of one phase."""
    best = value_of(problem, optimum_of(problem))
    tied = [c for c in simple_cycles()[0] if value_of(problem, c) * (1 + DEFAULT_GAP) >= best]
    return written(printed), " tied with ".join(map(written, tied))


def _gain(problem: Problem, levels: Levels, rival: Levels) -> str:
    return f"{100 * (value_of(problem, levels) / value_of(problem, rival) - 1):.2f}%"


def _diagonals(build: Callable[[published.Chain], Problem], cycle: Levels, least: float) -> str:
    """At how many corners of a box of diagonal matrices the cycle is optimal."""
    corners = list(itertools.product((least, 1), repeat=published.LEVELS))
    count = sum(_is_optimal(build(np.diag(corner).tolist()), cycle) for corner in corners)
    return f"at {count} of {len(corners)} corners of [{least}, 1]"


def _first_matrix() -> Statements:
    problem = published.finding_5a()
    yield "first matrix: optimum", *_optimum(problem, (3, 2))
    yield "optimum for Q = I", *_optimum(published.finding_5a(_IDENTITY), (2, 1))
    lost = 1 - value_of(problem, (2, 1)) / value_of(problem, optimum_of(problem))
    yield "loss from using (2,1)", "4%", f"{100 * lost:.2f}%"
    loss = constant_valuation_loss(problem)
    ends = [
        f"{100 * share:.2f}% "
        + written(max(rotations(tuple(problem.prices.index(p) + 1 for p in policy.cycle))))
        for share, policy in ((loss.least_loss, loss.luckiest), (loss.most_loss, loss.unluckiest))
    ]
    yield "loss from any optimum for Q = I", MISSING, " to ".join(ends)
    yield (
        "(2,1) is optimal for diagonal Q",
        "near I",
        _diagonals(published.finding_5a, (2, 1), 0.99),
    )


def _second_matrix() -> Statements:
    problem = published.finding_5b()
    yield "second matrix: optimum", *_optimum(problem, (3, 2, 1))
    yield "gain of (3,2,1) over (1)", "5%", _gain(problem, (3, 2, 1), (1,))
    yield "optimum for Q = I", *_optimum(published.finding_5b(_IDENTITY), (1,))
    yield (
        "(1) is optimal for diagonal Q",
        "in all of [0.6, 1]",
        _diagonals(published.finding_5b, (1,), 0.6),
    )


def _best_pair() -> Levels:
    return optimum_of(dataclasses.replace(published.finding_6(), size=2))


def _longer_memory() -> Statements:
    problem = published.finding_6()
    fixed, optimum = best_fixed(problem), optimum_of(problem)
    pair = _best_pair()

    def earning(levels: Levels) -> str:
        return f"{written(levels)} earns {value_of(problem, levels):.4f}"

    yield "best fixed price", "(1) earns 1", earning(fixed)
    yield "the published cycle of 2 phases", "(3,1) earns 1.09", earning((3, 1))
    yield "best cycle of 2 phases", "(3,1)", earning(pair)
    yield "the published optimum", "(4,3,1) earns 1.14", earning((4, 3, 1))
    yield "optimum", "(4,3,1)", earning(optimum)
    yield "its gain over a fixed price", "14%", _gain(problem, optimum, fixed)
    yield "its gain over 2 phases", "4%", _gain(problem, optimum, pair)


def _cut_patience(table_2: "pd.DataFrame") -> Statements:
    rows = table_2.set_index("epsilon")
    leaving = leaving_chance(published.finding_7(1).segments[0])
    yield "least chance of leaving (nu)", "0.3", f"{leaving:.6g}"
    cycling = rows.index[rows["delta"] > 0]
    yield (
        "epsilons with Delta above 0",
        "1e-05, 0.001, 0.01",
        ", ".join(f"{epsilon:g}" for epsilon in cycling) or "none",
    )
    yield "epsilon with the largest Delta", "0.01", f"{rows['delta'].idxmax():g}"
    gain = rows["value"][0.01] / rows["fixed_value"][0.01] - 1
    yield "gain over a fixed price at 0.01", "above 3%", f"{100 * gain:.2f}%"
