"""The front door: build a Pyomo model of a problem, or solve either."""

import math
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

from milp_pricing.core.budget import INTERRUPT, MEMORY_LIMIT, Budget, Stopped, spending
from milp_pricing.core.choices import DEFAULT_GAP
from milp_pricing.core.errors import TooLargeError, UnsupportedError
from milp_pricing.core.numbers import Number
from milp_pricing.methods.monitor import Monitor
from milp_pricing.methods.outcome import result_of
from milp_pricing.methods.reductions import run_on_blocks, run_truncated
from milp_pricing.methods.search import Search
from milp_pricing.methods.selection import choose, method_named, needs_truncation
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import Policy, has_functions
from milp_pricing.problem.problem import Problem, checked
from milp_pricing.results.evaluation import Evaluation
from milp_pricing.results.result import Progress, Result


def build(problem: Problem, formulation: str | None = None) -> Any:
    """The problem as a plain, complete Pyomo `ConcreteModel`, to edit and pass to any solver.

    `formulation` is "lp", "cycle" or "calendar"; by default, the first that can state the problem.
    """
    from milp_pricing.formulations.build import build_whole

    return build_whole(checked(problem), formulation)


def read_policy(model: Any) -> Evaluation:
    """The policy in a built model's variables after any solver has run, valued afresh."""
    from milp_pricing.methods.edited import evaluate_loaded

    return evaluate_loaded(model)


def solve(
    problem: Any,
    *,
    method: str = "auto",
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    exact: bool = False,
    epsilon: float | None = None,
    memory_limit: int | str | None = None,
    prune: bool = True,
    solver_options: Mapping[str, Any] | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool | None = None,
    log: bool = False,
) -> Result:
    """Find the best policy. A limit or Ctrl-C returns the best so far, with its bound.

    Args:
        problem: A `Problem`, or a model from `build`, edited or not.
        method: "auto", "lp", "milp", "reference", "howard", "refine", "paper" or "constant".
        solver: The back end of "lp" and "milp": "highs", "scip", "cbc", "glpk", "gurobi", or the
            name of any other Pyomo solver.
        time_limit: Seconds for the whole call.
        gap: The relative gap at which a policy counts as optimal.
        exact: Prove the true optimum in rational arithmetic, and return Fractions.
        epsilon: Cut unbounded patience where a customer outlasts it with this chance.
        memory_limit: Bytes, or text such as "4GB". By default, half of the machine's memory.
        prune: Let "milp" leave out the arcs that provably no optimum uses.
        solver_options: Passed to the solver, in its own terms, over this package's settings.
        callback: Gets a `Progress` on each improvement, and a few times a second. It stops the
            solve by returning true.
        progress: Show a live line of progress. By default, on a terminal or in a notebook.
        log: Write the solver's own log to standard error.
    """
    started = time.monotonic()
    options = Options(
        method=method,
        solver=solver,
        time_limit=time_limit,
        gap=gap,
        exact=exact,
        epsilon=epsilon,
        memory_limit=memory_limit,
        prune=prune,
        solver_options=solver_options or {},
    )
    model = None if isinstance(problem, Problem) else problem
    if model is not None:
        from milp_pricing.methods.edited import problem_of

        problem = problem_of(model)
    monitor = Monitor(started, callback, False if log else progress)
    search = Search(problem, options, on_change=monitor.changed, log=_to_stderr if log else None)
    deadline = math.inf if options.time_limit is None else started + options.time_limit
    with spending(Budget(memory=options.memory_limit)):
        name, run = _plan(problem, options) if model is None else _plan_for_model(model, options)
    fixed, stopped = None, None
    try:
        with spending(Budget(max(deadline, started + _GRACE), options.memory_limit)):
            fixed = _start(search, offers=model is None)
        with spending(Budget(deadline, options.memory_limit, monitor.heartbeat)):
            run(search)
    except Stopped as stop:
        stopped = str(stop)
    except KeyboardInterrupt:
        stopped = INTERRUPT
    except MemoryError:
        stopped = MEMORY_LIMIT
    finally:
        monitor.close()
    with spending(Budget(memory=options.memory_limit)):
        return result_of(search, name, time.monotonic() - started, stopped, fixed, monitor.history)


_GRACE = 0.25  # seconds in which even the shortest time limit may find the best fixed price


def _plan(problem: Problem, options: Options) -> tuple[str, Callable[[Search], None]]:
    """The method's name, and all the steps of running it on this problem."""
    name = choose(problem, options)
    method = method_named(name)
    if options.exact and name not in ("reference", "constant"):
        from milp_pricing.methods import exact

        if reason := exact.obstacle(problem):
            raise UnsupportedError(f"exact {reason}")

    def run_and_finish(search: Search) -> None:
        method.run(search)
        _finish(search)

    def run(search: Search) -> None:
        if problem.block > 1 and not problem.sizes:
            run_on_blocks(search, run_and_finish)
        elif needs_truncation(problem, options, name):
            run_truncated(search, method.run, method.EASY_ARCS)
        else:
            run_and_finish(search)
        if problem.sizes and search.bound == -math.inf:
            from milp_pricing.methods.milp.conflict import explain

            explain(search)

    return name, run


def _plan_for_model(model: Any, options: Options) -> tuple[str, Callable[[Search], None]]:
    from milp_pricing.methods import edited

    return edited.method_for(model, options), lambda search: edited.run(search, model)


def _start(search: Search, offers: bool) -> tuple[Number, float] | None:
    """Open with the fixed prices and the crude bound. Returns the best price and its value."""
    problem = search.problem
    size = problem.sizes[0] if problem.sizes else 1
    policies = [Policy((k,) * (size if problem.season else 1)) for k in range(len(problem.prices))]
    values = [float(search.evaluator.value(policy)) for policy in policies]
    ranked = sorted(range(len(values)), key=lambda level: -values[level])
    # A user's own Pyomo may forbid a fixed price, or change the objective.
    if offers and not has_functions(problem):
        search.tighten(search.ceiling)
        any(search.offer(Policy((level,) * size)) for level in ranked)
    return (problem.prices[ranked[0]], values[ranked[0]]) if max(values) > -math.inf else None


def _finish(search: Search) -> None:
    """Go on in rationals if that was asked for, or if floats are too coarse for the gap asked."""
    wanted = search.options.exact
    if search.exact or (search.closed and not wanted) or (search.policy is None and not wanted):
        return
    from milp_pricing.methods import exact

    reason = exact.obstacle(search.problem)
    try:
        if reason is None:
            exact.finish(search)
    except TooLargeError as error:
        reason = f"was too large: {error}"
    if reason:
        search.findings.notes.append(f"Floats could not close the gap, and exact {reason}.")


def _to_stderr(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)
