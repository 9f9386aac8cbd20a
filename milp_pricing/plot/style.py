"""What the plots have in common."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from milp_pricing.core.errors import InputError, printable, shown
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.scenarios import Scenarios
from milp_pricing.results.policy_report import tail_name
from milp_pricing.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
GREY = "#666666"
WIDE, NARROW = (9.0, 4.0), (6.0, 3.6)  # inches

_LONGEST_LABEL = 40


def axes(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    """The user's axes, or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: object) -> str:
    """A user's text as a label, in which Matplotlib will find no mathematics."""
    label = printable(str(text))
    if len(label) > _LONGEST_LABEL:
        label = f"…{label[1 - _LONGEST_LABEL :]}"
    return label.replace("$", r"\$")


def legend_beside(ax: "Axes", handles: Sequence[Any], labels: Sequence[str], title: str) -> None:
    """A legend to the right of the axes, where it hides no data."""
    ax.legend(handles, labels, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def whole_ticks(ax: "Axes") -> None:
    """Mark only whole numbers along the bottom."""
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(14, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))


def value_label(problem: Problem) -> str:
    """What `value` measures in this problem."""
    if not problem.segments:
        money = "reward"
    else:
        costs = problem.unit_cost or problem.change_cost or problem.salvage
        money = "profit" if costs else "revenue"
    if problem.discount_rate:
        label = f"Discounted {money}"
    else:
        label = f"Total {money}" if problem.horizon else f"{money.capitalize()} per period"
    market = problem.market
    return f"{label}, {tail_name(market)}" if isinstance(market, Scenarios) else label


def checked_result(result: object) -> Result:
    """Refuse anything else that is passed where a result belongs."""
    if not isinstance(result, Result):
        raise InputError(f"this plot takes a Result, not {shown(result)}")
    return result
