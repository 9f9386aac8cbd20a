"""Timing a solve in another process, which may crash or hang without harm."""

import contextlib
import dataclasses
import importlib
import re
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, wait
from typing import Any

from milp_pricing.core.errors import InputError, SolverError
from milp_pricing.problem.options import Options
from milp_pricing.problem.problem import Problem
from milp_pricing.results.result import EDITED_NOTE, Result
from milp_pricing.solving import solve
from milp_pricing.studies.workers import processes

TAKE_A_SOLVER = ("auto", "lp", "milp")

_START_SECONDS = 120.0  # for a process to start and load its solver
_GRACE_SECONDS = 30.0  # past 1.25 times the limit; enough to compile a kernel for the first time
_REHEARSAL_SECONDS = 0.5


@dataclasses.dataclass(frozen=True)
class Route:
    """The formulation to build, if any, and whether it goes straight to the solver."""

    formulation: str | None = None
    direct: bool = False


class _HungError(Exception):
    pass


class Runner:
    """Keeps one process, and replaces it after any run that went wrong."""

    def __init__(self) -> None:
        self._stack = contextlib.ExitStack()
        self._pool: Executor | None = None

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self._retire()

    def run(
        self, problem: Problem, options: Options, route: Route, beat: Callable[[], None]
    ) -> dict[str, Any]:
        """The columns of one run. `beat` is called while it lasts."""
        assert options.time_limit is not None
        patience = 1.25 * options.time_limit + _GRACE_SECONDS
        try:
            self._call(_START_SECONDS, beat, _load, options)
            row, compiled = self._call(patience, beat, _measure, problem, options, route)
            if compiled:  # that is start-up too, and is not repeated
                row, _ = self._call(patience, beat, _measure, problem, options, route)
            return dict(row)
        except InputError as error:
            return {"status": "refused", "reason": str(error)}
        except _HungError as error:
            status, reason = "hung", str(error)
        except BrokenExecutor as error:
            code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            status, reason = "crashed", "its process died" + (f" with {code[1]}" if code else "")
        except SolverError as error:
            status, reason = "failed", str(error)
        except (Exception, SystemExit) as error:  # from a user's rule, or a solver's library
            status, reason = "failed", f"{type(error).__name__}: {error}"
        self._retire()
        return {"status": status, "reason": reason}

    def _call(
        self, seconds: float, beat: Callable[[], None], work: Callable[..., Any], *arguments: Any
    ) -> Any:
        if self._pool is None:
            self._pool = self._stack.enter_context(processes(1, single_threaded=False))
        future, deadline = self._pool.submit(work, *arguments), time.monotonic() + seconds
        while not wait([future], timeout=0.25).done:
            beat()
            if time.monotonic() > deadline:
                raise _HungError(f"it gave no answer within {seconds:.0f} s, and was ended")
        beat()
        return future.result()

    def _retire(self) -> None:
        self._pool = None
        self._stack.close()


def _load(options: Options) -> None:
    """Load the libraries that a solve would otherwise load on the clock."""
    if options.method in TAKE_A_SOLVER:
        from milp_pricing.backends.dispatch import solver_version

        for library in ("pyomo.environ", "scipy.sparse.csgraph"):
            importlib.import_module(library)
        solver_version(options.solver)


def _measure(problem: Problem, options: Options, route: Route) -> tuple[dict[str, Any], bool]:
    """A run's columns, and whether loading or compiling a kernel took some of its time."""
    assert options.time_limit is not None
    _load(options)  # again, since loky replaces a process whose memory has grown
    # A short rehearsal loads whatever else this method needs for this problem.
    brief = dataclasses.replace(options, time_limit=min(options.time_limit, _REHEARSAL_SECONDS))
    _solve(problem, brief, route)
    with _compilations() as compilations:
        result = _solve(problem, options, route)
    return _columns(result), bool(compilations)


def _solve(problem: Problem, options: Options, route: Route) -> Result:
    if route.formulation is None:
        return solve(problem, **dataclasses.asdict(options), progress=False)
    from milp_pricing.studies.built_models import solve_built

    return solve_built(problem, options, route.formulation, route.direct)


@contextlib.contextmanager
def _compilations() -> Iterator[list[object]]:
    """Yields a list that is left empty unless Numba was loaded, or loaded a kernel, meanwhile."""
    events: list[object] = []
    if "numba" in sys.modules:
        from numba.core import event

        with event.install_recorder("numba:compiler_lock") as recorder:
            yield events
        events += recorder.buffer
    else:
        yield events
        events += {"numba"} & sys.modules.keys()


def _columns(result: Result) -> dict[str, Any]:
    effort = result.effort
    return dataclasses.asdict(effort) | {
        "status": str(result.status),
        **{key: getattr(result, key) for key in ("value", "bound", "gap", "objective", "seconds")},
        "bound_for": result.bound_for,
        "solve_seconds": max(0.0, result.seconds - effort.build_seconds),
        "method_used": result.method,
        "version": _version(result),
        "reason": result.stopped
        or " ".join(note for note in result.notes if note != EDITED_NOTE)
        or None,
    }


def _version(result: Result) -> str:
    """Named, since a proof can be complete before the solver asked for is ever called."""
    name = result.solver or "milp-pricing"
    return f"{name} {result.versions[name]}"
