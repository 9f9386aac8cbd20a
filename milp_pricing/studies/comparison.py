"""Models × methods × solvers under one time limit, and whether their answers agree."""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from milp_pricing.core.choices import DEFAULT_GAP, FREE_SOLVERS
from milp_pricing.core.errors import InputError, printable, shown
from milp_pricing.core.numbers import items
from milp_pricing.core.progress import Bar
from milp_pricing.files import load
from milp_pricing.files.text import as_path
from milp_pricing.problem.options import Options
from milp_pricing.problem.problem import Problem
from milp_pricing.results.result import Status
from milp_pricing.studies.isolation import TAKE_A_SOLVER, Runner

if TYPE_CHECKING:
    import pandas as pd


_COLUMNS = {
    **dict.fromkeys(("model", "method", "solver", "status"), object),
    **dict.fromkeys(("value", "bound", "gap", "objective"), float),
    **dict.fromkeys(("seconds", "build_seconds", "solve_seconds"), float),
    **dict.fromkeys(("arcs", "variables", "constraints"), "Int64"),
    **dict.fromkeys(("method_used", "version"), object),
    "disagrees": bool,
    "reason": object,
}
_ROUNDING = 1e-12  # relative; tied policies' values are summed in different orders


def compare(
    models: Any,
    *,
    methods: str | Sequence[str] | None = None,
    solvers: str | Sequence[str] = FREE_SOLVERS,
    time_limit: float = 60,
    gap: float = DEFAULT_GAP,
    epsilon: float | None = None,
    prune: bool = True,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Solve each model with each method and solver, and return a table with a row for each run.

    Runs take turns in a separate process. One that is refused, fails, crashes or hangs costs its
    own row, whose `reason` says why. Ctrl-C returns the table, with the runs left as "skipped".
    `disagrees` marks the runs of a model that contradict one another.

    Args:
        models: A model file, a folder of them or a `Problem`; a list of these; or a dictionary
            from names to files or problems.
        methods: By default "lp", or "milp" for a model with a size. A method that takes no solver
            runs once.
        solvers: Any that `solve` takes.
        time_limit: Seconds for each run. Starting a process and loading libraries do not count.
        gap, epsilon, prune: As for `solve`.
        progress: Show a progress bar. By default, on a terminal or in a notebook.
    """
    import pandas as pd

    common = Options(time_limit=time_limit, gap=gap, epsilon=epsilon, prune=prune)
    if common.time_limit is None:
        raise InputError("time_limit must be finite, since a run that outlasts it counts as hung")
    runs = list(_runs(_problems(models), methods, solvers, common))
    rows: list[dict[str, Any]] = [
        {
            "model": name,
            "method": options.method,
            "solver": options.solver if options.method in TAKE_A_SOLVER else None,
            "status": "skipped",
            "reason": "the comparison was interrupted",
            "disagrees": False,
        }
        for name, _, options in runs
    ]
    try:
        with Bar(len(runs), "runs", progress) as bar, Runner() as runner:
            for done, (row, (_, problem, options)) in enumerate(zip(rows, runs, strict=True)):
                row |= runner.run(problem, options, partial(bar.update, done))
            bar.update(len(runs))
    except KeyboardInterrupt:
        pass
    for _, own in itertools.groupby(rows, lambda row: row["model"]):
        for one, other in itertools.combinations(own, 2):
            if _contradicts(one, other) or _contradicts(other, one):
                one["disagrees"] = other["disagrees"] = True
    return pd.DataFrame(
        {
            column: pd.Series([row.get(column) for row in rows], dtype=kind)
            for column, kind in _COLUMNS.items()
        }
    )


def _problems(models: Any) -> dict[str, Problem]:
    """Read everything first, so that a bad file is reported before a long comparison."""
    if isinstance(models, Mapping):
        named = {str(name): model for name, model in models.items()}
    else:
        if isinstance(models, Iterator):  # such as Path.glob gives
            models = list(models)
        single = isinstance(models, str | os.PathLike | Problem)
        named = {}
        for number, model in enumerate([models] if single else items(models, "models"), start=1):
            if isinstance(model, Problem):
                named[f"problem {number}"] = model
            else:
                named |= {file: file for file in _files(model)}
    if not named:
        raise InputError("there are no models to compare")
    return {name: m if isinstance(m, Problem) else load(m) for name, m in named.items()}


def _files(model: object) -> list[str]:
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"models has {shown(model)}, but takes files, folders and problems")
    if not (path := as_path(model)).is_dir():
        return [str(path)]
    files = sorted(str(f) for f in path.glob("[!.]*") if f.suffix.lower() in (".toml", ".json"))
    if not files:
        raise InputError(f"the folder {printable(str(path))} has no .toml or .json file")
    return files


def _runs(
    problems: dict[str, Problem], methods: Any, solvers: Any, common: Options
) -> Iterator[tuple[str, Problem, Options]]:
    asked = None if methods is None else _names(methods, "methods")
    solvers = _names(solvers, "solvers")
    for name, problem in problems.items():
        for method in asked or ["milp" if problem.sizes else "lp"]:
            for solver in solvers if method in TAKE_A_SOLVER else [common.solver]:
                yield name, problem, dataclasses.replace(common, method=method, solver=solver)


def _names(names: Any, key: str) -> list[str]:
    listed = [names] if isinstance(names, str) else items(names, key)
    if not listed or not all(isinstance(name, str) for name in listed):
        raise InputError(f"{key} is {shown(names)}, but must be one name or more")
    return list(dict.fromkeys(name.lower() for name in listed))


def _contradicts(found: dict[str, Any], proved: dict[str, Any]) -> bool:
    """Whether what one run found is beyond what another proved possible."""
    if found.get("value") is None:
        return False
    if proved["status"] == Status.INFEASIBLE:
        return True
    least, most = _optimum_range(found)[0], _optimum_range(proved)[1]
    return least - most > _ROUNDING * abs(least)


def _optimum_range(row: dict[str, Any]) -> tuple[float, float]:
    """Where a run says that the optimum lies."""
    value, bound, objective = row.get("value"), row.get("bound"), row.get("objective")
    if row.get("bound_for") == "objective":  # which may be a minimum
        if objective is None or bound is None:
            return -math.inf, math.inf
        return min(objective, bound), max(objective, bound)
    return -math.inf if value is None else value, math.inf if bound is None else bound
