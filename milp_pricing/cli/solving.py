"""The `solve` command."""

from typing import Annotated, Any

import typer

import milp_pricing as mp
from milp_pricing.cli.shared import (
    CalendarFiles,
    Csv,
    Epsilon,
    File,
    Json,
    Plot,
    Xlsx,
    prices_in,
    print_json,
)
from milp_pricing.core.choices import DEFAULT_GAP, METHODS

Option = typer.Option


def solve(
    file: File,
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "auto",
    solver: Annotated[str, Option(help="For lp and milp: highs, scip, cbc, glpk, …")] = "highs",
    time_limit: Annotated[float | None, Option(help="Seconds for the whole solve.")] = None,
    gap: Annotated[float, Option(help="Optimal within this share, such as 0.01.")] = DEFAULT_GAP,
    exact: Annotated[bool, Option("--exact", help="Prove the optimum in rationals.")] = False,
    epsilon: Epsilon = None,
    memory_limit: Annotated[str | None, Option(help="Such as 4GB. Default: half of all.")] = None,
    prune: Annotated[bool, Option(help="Let milp drop arcs that no optimum uses.")] = True,
    start: Annotated[
        str | None,
        Option(help="Your own calendar, as in 50,50,35, to begin from and compare with."),
    ] = None,
    check: Annotated[bool, Option("--check", help="Check the result independently.")] = False,
    rule_costs: Annotated[bool, Option("--rule-costs", help="Show what each rule costs.")] = False,
    best: Annotated[int | None, Option(help="List this many best distinct policies.")] = None,
    log: Annotated[bool, Option("--log", help="Show the solver's log on standard error.")] = False,
    json: Json = False,
    csv: Csv = None,
    xlsx: Xlsx = None,
    plot: Plot = None,
) -> None:
    """Find the best price cycle or plan for a model file."""
    from milp_pricing.analysis.costs import costs_beside
    from milp_pricing.cli.tables import costs_text, ranking_text

    problem, files = mp.load(file), CalendarFiles(csv, xlsx, plot)
    options: dict[str, Any] = {
        "method": method,
        "solver": solver,
        "time_limit": time_limit,
        "gap": gap,
        "exact": exact,
        "epsilon": epsilon,
        "memory_limit": memory_limit,
        "prune": prune,
        "log": log,
    }
    if start is not None:
        options["start"] = prices_in([start])
    ranking = [] if best is None else mp.best_policies(problem, best, **options)
    result = ranking[0] if ranking else mp.solve(problem, **options)
    extras: dict[str, Any] = {}

    def show(key: str, data: object, text: object) -> None:
        extras[key] = data
        if not json:
            print(f"\n{text}", flush=True)

    if not json:
        print(result, flush=True)
    if ranking:
        keys = "status", "value", "bound", "cycle", "plan", "scenario_values"
        show("best", [{k: getattr(r, k) for k in keys} for r in ranking], ranking_text(ranking))
    if rule_costs:
        rows = costs_beside(result, options)
        show("rule_costs", rows, costs_text(rows))
    report = mp.check(result) if check else None
    if report is not None:
        show("check", report.to_dict(), report)
    if json:
        print_json(result.to_dict() | extras)
    if result.evaluation:
        files.write(result.evaluation, result)
    if report is not None and not report.passed:
        raise typer.Exit(3)
    raise typer.Exit(0 if result.calendar else 1)
