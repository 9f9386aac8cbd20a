"""The table of methods, and the choice among them.

A method is a module of this package, named as the user names it, with three members:

- `obstacle(problem, options)` says why it cannot take a problem, or returns None.
- `run(search)` offers policies and bounds to a `Search` until that is closed.
- `EASY_ARCS` is the largest graph to which unbounded patience is truncated for it unasked.

Importing one must be cheap, so each imports Pyomo or Numba only once it needs them.
"""

import importlib
from typing import Protocol

from milp_pricing.graph.full import arc_count
from milp_pricing.problem.budget import memory_limit
from milp_pricing.problem.errors import UnsupportedError
from milp_pricing.problem.options import Options
from milp_pricing.problem.problem import Problem
from milp_pricing.solvers.search import Search

# Past this many arcs, `refine` usually has its proof before the full graph is built.
_HOWARD_ARCS = 2**26


class Method(Protocol):
    EASY_ARCS: int

    def obstacle(self, problem: Problem, options: Options) -> str | None: ...

    def run(self, search: Search) -> None: ...


def method_named(name: str) -> Method:
    return importlib.import_module(f"milp_pricing.solvers.{name}")


def choose(problem: Problem, options: Options) -> str:
    """The method to run. One that was asked for, and cannot take the problem, is refused."""
    best = _quickest(problem, options)
    name = best if options.method == "auto" else options.method
    if reason := method_named(name).obstacle(problem, options):
        if name != best and _takes(best, problem, options):
            reason += f'; method="{best}" can take this problem'
        raise UnsupportedError(f'method "{name}" {reason}')
    return name


def _takes(name: str, problem: Problem, options: Options) -> bool:
    return method_named(name).obstacle(problem, options) is None


def _quickest(problem: Problem, options: Options) -> str:
    if problem.sizes:
        return "reference" if options.exact and problem.unbounded else "milp"
    if options.solver != "highs":
        return "lp"
    if _takes("constant", problem, options):
        return "constant"
    if problem.unbounded:
        refines = options.epsilon is None
    else:
        refines = arc_count(problem) > min(_HOWARD_ARCS, memory_limit() // 16)
    return "refine" if refines and _takes("refine", problem, options) else "howard"
