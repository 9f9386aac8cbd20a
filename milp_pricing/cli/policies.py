"""The `evaluate` and `simulate` commands, which take a policy that the user has in mind."""

import math
from typing import Annotated

import typer

import milp_pricing as mp
from milp_pricing.cli.shared import (
    CalendarFiles,
    Csv,
    File,
    Json,
    Plot,
    Xlsx,
    prices_in,
    print_json,
)

Cycle = Annotated[
    list[str],
    typer.Argument(
        help="The cycle's or the plan's prices, one for each phase.", show_default=False
    ),
]
Prefix = Annotated[
    str, typer.Option(help="Prices to set once first, as in 50,40. For discounting.")
]


def evaluate(
    file: File,
    cycle: Cycle,
    prefix: Prefix = "",
    exact: Annotated[bool, typer.Option("--exact", help="Compute in rationals.")] = False,
    json: Json = False,
    csv: Csv = None,
    xlsx: Xlsx = None,
    plot: Plot = None,
) -> None:
    """Value a price cycle or a plan, with its sales by period."""
    from milp_pricing.results.report import evaluation_text

    problem, files = mp.load(file), CalendarFiles(csv, xlsx, plot)
    found = mp.evaluate(problem, prices_in(cycle), prefix=prices_in([prefix]), exact=exact)
    if found.value == -math.inf:
        typer.echo("The cycle has a string of prices that the table forbids.", err=True)
        raise typer.Exit(1)
    if json:
        extras = {"revenue_by_segment": found.revenue_by_segment}
        print_json(vars(found) | extras | ({"exact_value": str(found.value)} if exact else {}))
    else:
        print(evaluation_text(found, problem))
    files.write(found)


def simulate(
    file: File,
    cycle: Cycle,
    prefix: Prefix = "",
    customers: Annotated[int, typer.Option(help="How many customers to follow.")] = 200_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same numbers.")] = 0,
    confidence: Annotated[float, typer.Option(help="The level of the interval.")] = 0.95,
    json: Json = False,
) -> None:
    """Estimate a cycle's or a plan's value from random customers."""
    found = mp.simulate(
        mp.load(file),
        prices_in(cycle),
        prefix=prices_in([prefix]),
        customers=customers,
        seed=seed,
        confidence=confidence,
    )
    if json:
        print_json(found.to_dict())
    else:
        print(found)
