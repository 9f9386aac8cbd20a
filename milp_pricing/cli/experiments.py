"""The `compare` and `study` commands."""

from pathlib import Path
from typing import Annotated

import typer

import milp_pricing as mp
from milp_pricing.cli.shared import Epsilon, require_folders
from milp_pricing.core.choices import DEFAULT_GAP, FREE_SOLVERS

Option = typer.Option


def compare(
    files: Annotated[
        list[Path], typer.Argument(help="Model files, or folders of them.", show_default=False)
    ],
    methods: Annotated[
        str | None,
        Option(
            "--methods",
            "--method",
            help="As in lp,howard. Default: lp, or milp with a size or a horizon.",
        ),
    ] = None,
    solvers: Annotated[
        str, Option("--solvers", "--solver", help="For lp, milp, auto and direct.")
    ] = ",".join(FREE_SOLVERS),
    formulations: Annotated[
        str | None,
        Option(
            "--formulations",
            "--formulation",
            help="Build these, as in calendar,compact,problem. Each goes straight to the solver "
            "(the method direct) and through solve; problem is the file itself.",
        ),
    ] = None,
    time_limit: Annotated[float, Option(help="Seconds for each run.")] = 60,
    gap: Annotated[float, Option(help="The relative gap that counts as optimal.")] = DEFAULT_GAP,
    epsilon: Epsilon = None,
    prune: Annotated[bool, Option(help="Let milp drop arcs that no optimum uses.")] = True,
    csv: Annotated[Path | None, Option(help="Write every column to this CSV file.")] = None,
) -> None:
    """Compare formulations, methods and solvers on model files. Flag any disagreement."""
    from milp_pricing.files import write_csv
    from milp_pricing.studies import comparison_text

    require_folders(csv)
    frame = mp.compare(
        files,
        methods=None if methods is None else _names(methods),
        solvers=_names(solvers),
        formulations=None if formulations is None else _names(formulations),
        time_limit=time_limit,
        gap=gap,
        epsilon=epsilon,
        prune=prune,
    )
    print(comparison_text.text(frame), flush=True)
    if csv:
        write_csv(csv, frame.astype(object).where(frame.notna(), None).to_dict("list"))
    raise typer.Exit(3 if frame["disagrees"].any() else 0 if frame["value"].notna().any() else 1)


def study(
    draws: Annotated[int, Option(help="Random markets for each row of Table 1.")] = 2000,
    customers: Annotated[int, Option(help="Customers for each simulation.")] = 200_000,
    seed: Annotated[int, Option(help="The same seed gives the same numbers.")] = 0,
    workers: Annotated[int | None, Option(help="Processes. Default: one for each core.")] = None,
) -> None:
    """Recompute the paper's tables and findings, beside the published figures."""
    print(mp.studies.paper_study(draws=draws, customers=customers, seed=seed, workers=workers))


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()
