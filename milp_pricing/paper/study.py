"""The paper's numerical section, recomputed and set beside its printed figures."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from milp_pricing.core.numbers import whole
from milp_pricing.paper import published
from milp_pricing.paper import study_findings as paper_findings
from milp_pricing.paper import study_tables as paper_tables
from milp_pricing.paper.study_findings import with_error, written
from milp_pricing.problem.problem import Problem
from milp_pricing.results.tables import paragraph, table_text
from milp_pricing.witnesses.simulation import simulate

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class PaperStudy:
    """DataFrames of our figures beside the paper's. Cycles are in levels, as they are there.

    Attributes:
        table_1: For each of f, d, f_prime and d_prime, in percent: ours, `_published`, and our
            standard `_error`.
        table_2: The published cycle, value and Δ, what that cycle earns, and our optimum.
        findings: Each statement of Findings I to VII, as `published` and as `ours`.
        witnesses: The cycles behind those figures, each evaluated and also simulated.
        draws: Every random market of Table 1: its row, its seed and its best cycles.
        customers, seed: What is needed to repeat the study.
    """

    table_1: "pd.DataFrame" = field(repr=False)
    table_2: "pd.DataFrame" = field(repr=False)
    findings: "pd.DataFrame" = field(repr=False)
    witnesses: "pd.DataFrame" = field(repr=False)
    draws: "pd.DataFrame" = field(repr=False)
    customers: int
    seed: int

    def __str__(self) -> str:
        return "\n\n".join(_sections(self))


def paper_study(
    *,
    draws: int = 2000,
    customers: int = 200_000,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
) -> PaperStudy:
    """Recompute Table 1, Table 2 and Findings I to VII. Printing the answer gives the report.

    Args:
        draws: Random markets for each row of Table 1.
        customers: For each simulation.
        seed: The same seed gives the same numbers.
        workers: As for `sweep`.
        progress: As for `sweep`.

    Returns:
        Our figures beside the published ones.

    Raises:
        InputError: If a count or the seed is out of range.

    Examples:
        >>> import milp_pricing as mp
        >>> study = mp.studies.paper_study(draws=2, customers=1000, workers=1)
        >>> study.table_1["f_published"].tolist()[:4]
        [76, 43, 21, 13]
    """
    import pandas as pd

    draws = whole(draws, "draws", 2, paper_tables.MOST_DRAWS)
    customers, seed = whole(customers, "customers", 2), whole(seed, "seed", 0, 2**32)
    markets = paper_tables.table_1_draws(draws, seed, workers, progress)
    table_1, table_2 = paper_tables.table_1(markets), paper_tables.table_2()
    cases, witnesses = list(_cases(markets, table_2)), []
    for index, (source, problem, levels) in enumerate(cases):
        prices = paper_tables.prices_of(problem, levels)
        found = simulate(problem, prices, customers=customers, seed=seed * len(cases) + index)
        value = paper_tables.value_of(problem, levels)
        witnesses.append((source, levels, value, found.value, found.standard_error))
    return PaperStudy(
        table_1=table_1,
        table_2=table_2,
        findings=paper_findings.findings(markets, table_1, table_2),
        witnesses=pd.DataFrame(
            witnesses, columns=["source", "cycle", "value", "simulated", "simulated_error"]
        ),
        draws=markets,
        customers=customers,
        seed=seed,
    )


def _cases(
    draws: "pd.DataFrame", table_2: "pd.DataFrame"
) -> Iterator[tuple[str, Problem, paper_tables.Levels]]:
    """What to simulate. From each row of Table 1, the market in which a cycle gains the most."""
    best = (draws["value"] / draws["fixed_value"]).groupby(draws["row"]).idxmax()
    for draw in draws.loc[best].itertuples():
        problem = paper_tables.table_1_problem(draw.row, draw.seed)
        yield f"Table 1, row {draw.row}, largest gain", problem, draw.cycle
    yield from paper_findings.examples()
    for row in table_2.itertuples():
        for levels in dict.fromkeys([row.cycle_published, row.cycle]):
            yield f"Table 2, tau = {row.patience}", published.finding_7(row.patience), levels


def _sections(study: PaperStudy) -> Iterator[str]:
    yield paragraph(
        "The numerical section of Araman and Fayad, Intertemporal Price Discrimination with "
        'Time-Varying Valuations. "Paper" is the printed figure. "Ours" follows from the '
        "paper's model, in which a customer sees tau + 1 prices. Where they differ, this report "
        "claims no cause. Cycles are in levels, and ± is one standard error."
    )
    yield paragraph(
        f"Table 1, from {len(study.draws) // len(study.table_1):,} random markets for each row "
        f"(seed {study.seed}). In f percent of them a cycle beats every fixed price, by d percent "
        "on average. f' and d' are the same against fixed prices and cycles of 2 phases. Rows 2 "
        "and 6 have the same setting. A mean of no markets is -, and the error of one is ?."
    )
    yield _table_1(study.table_1)
    yield paragraph(
        "Table 2, with patience and pace at the printed tau. R is the revenue per period, and "
        "Delta is R less epsilon and the best fixed price's revenue. Our R is the exact value "
        "for that patience; the paper's is described as an affine approximation."
    )
    yield _table_2(study.table_2)
    yield paragraph(
        "Findings. I to IV rest on the markets of Table 1, and VII on Table 2. Our trends count "
        "only differences of more than two standard errors."
    )
    rows = study.findings.assign(
        finding=lambda f: f["finding"].mask(f["finding"].duplicated(), "")
    ).to_numpy()
    yield table_text([["", "", "Paper", "Ours"], *rows], left=range(4))
    yield paragraph(
        f"The witness: a simulation of {study.customers:,} customers for each cycle, which shares "
        "no arithmetic with the evaluation. z is their difference in standard errors."
    )
    yield _witnesses(study.witnesses)


def _table_1(frame: "pd.DataFrame") -> str:
    digits = {"f": 1, "d": 2, "f_prime": 2, "d_prime": 2}
    rows = [["", "", ""], ["tau", "nu", "e"]]
    for name in digits:
        rows[0] += [name.replace("_prime", "'")] * 2
        rows[1] += ["paper", "ours"]
    for row in frame.to_dict("records"):
        rows.append([f"{row[name]:g}" for name in ("patience", "leaving", "spread")])
        for name, places in digits.items():
            ours = with_error(row[name], row[f"{name}_error"], places)
            rows[-1] += [f"{row[f'{name}_published']:g}", ours]
    return table_text(rows)


def _table_2(frame: "pd.DataFrame") -> str:
    headings = ["epsilon", "tau", "Paper: cycle", "R", "Delta", "Ours: R of that cycle"]
    rows = [
        [
            f"{row.epsilon:g}",
            str(row.patience),
            written(row.cycle_published),
            f"{row.value_published:g}",
            f"{row.delta_published:g}",
            f"{row.value_of_published_cycle:.4f}",
            written(row.cycle),
            f"{row.value:.4f}",
            f"{row.delta:.2g}",
        ]
        for row in frame.itertuples()
    ]
    return table_text([[*headings, "optimum", "R", "Delta"], *rows])


def _witnesses(frame: "pd.DataFrame") -> str:
    rows = [["", "Cycle", "Evaluated", "Simulated", "z"]]
    for row in frame.itertuples():
        error = row.simulated_error
        # At the lowest price everyone pays the same, and only rounding is left of the error.
        z = f"{(row.simulated - row.value) / error:+.1f}" if error > 1e-12 else "-"
        simulated = with_error(row.simulated, error, 4)
        rows.append([row.source, written(row.cycle), f"{row.value:.4f}", simulated, z])
    return table_text(rows, left=range(2))
