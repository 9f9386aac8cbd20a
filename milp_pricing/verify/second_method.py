"""A rival for a result that the reference solver found, since it cannot be its own witness."""

from milp_pricing.core.budget import seconds_left
from milp_pricing.core.errors import UnsupportedError
from milp_pricing.results.result import Result
from milp_pricing.solving import solve


def solved_otherwise(result: Result) -> Result | None:
    """The same problem by a method that shares no search with the reference, in the time left."""
    problem, options = result.problem, result.options
    try:
        return solve(
            problem,
            method="milp" if problem.sizes else "howard",
            epsilon=None if problem.sizes else options.epsilon,
            time_limit=seconds_left(),
            memory_limit=options.memory_limit,
            progress=False,
        )
    except UnsupportedError:
        return None
