"""One lap of a policy: its prices and sales, and who is waiting."""

from typing import TYPE_CHECKING, Any

import numpy as np

from milp_pricing.core.errors import InputError, UnsupportedError, printable
from milp_pricing.core.numbers import Array, array
from milp_pricing.files.atomic import replacing
from milp_pricing.files.text import PathLike, as_path
from milp_pricing.plot import style
from milp_pricing.plot.queues import waiting_by_valuation
from milp_pricing.problem.problem import levels_of
from milp_pricing.results.evaluation import Evaluation
from milp_pricing.results.report import figure
from milp_pricing.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_MOST_BARS = 120  # more periods are drawn without gaps
_MOST_PRICE_TICKS = 8
_MOST_BANDS = 10  # of valuations


def calendar(result: Result | Evaluation, ax: "Axes | None" = None) -> "Axes":
    """The price in each period of a settled lap, above the units sold to each segment."""
    lap = result if isinstance(result, Evaluation) else _lap_of(result)
    ax = style.axes(ax, style.WIDE)
    prices = array(lap.prices)
    edges = np.arange(len(prices) + 1) + 0.5
    ax.stairs(prices, edges, baseline=None, color="black", linewidth=1.8)
    low, high = prices.min(), prices.max()
    span = high - low or high / 2
    # The prices take the top of the axes and the bars the bottom, so that neither hides the other.
    ax.set_ylim(low - (1.7 if lap.sales else 0.15) * span, high + 0.15 * span)
    ticks = _spaced(np.unique(prices), span / _MOST_PRICE_TICKS)
    ax.set_yticks(ticks, [f"{tick:.6g}" for tick in ticks])
    ax.set_ylabel("Price", y=0.78 if lap.sales else 0.5)
    ax.grid(axis="y", color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)
    _label_periods(ax, lap)
    if isinstance(result, Result):
        label = style.value_label(result.problem)
        ax.set_title(f"{label}: {figure(lap.value)} ({result.status})", loc="left")
    if lap.sales:
        _draw_sales(ax, lap)
    return ax


def waiting(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The customers who arrived earlier and are still there as each period of a lap opens."""
    lap = _lap_of(result)
    problem = result.problem
    if not problem.segments:
        raise UnsupportedError("a reward table has no customers to draw")
    from matplotlib import colormaps

    ax = style.axes(ax, style.WIDE)
    valuations, masses = waiting_by_valuation(
        problem, levels_of(problem.prices, lap.cycle, "cycle")
    )
    bands = np.array_split(np.arange(len(valuations)), min(len(valuations), _MOST_BANDS))
    colours = colormaps["viridis"](np.linspace(0.05, 0.95, len(bands)))
    handles = _stack(ax, np.array([masses[band].sum(axis=0) for band in bands]), colours)
    labels = [
        " to ".join(dict.fromkeys(f"{valuations[end]:.6g}" for end in band[[0, -1]]))
        for band in bands
    ]
    style.legend_beside(ax, handles[::-1], labels[::-1], "Valuation")
    ax.set_ylabel("Customers waiting as the period opens")
    ax.set_ylim(0, 1.05 * masses.sum(axis=0).max() or 1)
    _label_periods(ax, lap)
    return ax


def save_calendar(result: Result | Evaluation, path: PathLike) -> None:
    """Write the calendar to an image file of the kind that its suffix names, with no display."""
    kind = image_format(path)
    from matplotlib.figure import Figure

    picture = Figure(figsize=style.WIDE, layout="constrained")
    calendar(result, picture.add_subplot())
    with replacing(path) as temporary:
        picture.savefig(temporary, format=kind, dpi=150)


def image_format(path: PathLike) -> str:
    """The kind of image that a file's name asks for."""
    file = as_path(path)
    if file.suffix.lower() not in _SUFFIXES:
        choices = f"{', '.join(_SUFFIXES[:-1])} or {_SUFFIXES[-1]}"
        raise InputError(f"cannot write {printable(str(file))}: its name must end in {choices}")
    return file.suffix.lower()[1:]


def _lap_of(result: object) -> Evaluation:
    checked = style.checked_result(result)
    if checked.evaluation is None:
        raise InputError(f"a result that is {checked.status} has no calendar")
    return checked.evaluation


def _draw_sales(ax: "Axes", lap: Evaluation) -> None:
    from matplotlib.ticker import MaxNLocator

    below = ax.twinx()
    apart = 1 < len(lap.segments) <= len(style.COLOURS)
    handles = _stack(below, array(lap.sales_by_segment if apart else [lap.sales]), style.COLOURS)
    most = float(max(lap.sales)) or 1.0
    below.set_ylim(0, most / 0.54)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, most)
    below.set_yticks([tick for tick in ticks if tick <= 1.05 * most])
    below.set_ylabel("Units sold", y=0.27)
    below.spines["top"].set_visible(False)
    ax.spines["top"].set_visible(False)
    if apart:
        labels = [style.literal(name) for name in lap.segments]
        style.legend_beside(below, handles[::-1], labels[::-1], "Segment")


def _stack(ax: "Axes", rows: Array, colours: Any) -> list[Any]:
    """Stacked bars, one for each period. Returns a legend handle for each row."""
    periods = np.arange(1, rows.shape[1] + 1)
    handles: list[Any] = []
    for row, top, colour in zip(rows, rows.cumsum(axis=0), colours, strict=False):
        if len(periods) <= _MOST_BARS:
            handles.append(ax.bar(periods, row, bottom=top - row, color=colour))
        else:
            edges, ends = np.append(periods, len(periods) + 1) - 0.5, (top - row, top)
            low, high = (np.append(end, end[-1]) for end in ends)
            handles.append(ax.fill_between(edges, low, high, step="post", color=colour, lw=0))
    return handles


def _label_periods(ax: "Axes", lap: Evaluation) -> None:
    opening = len(lap.prefix) * lap.pace
    after = f" (after a prefix of {opening:,}, not shown)" if opening else ""
    ax.set_xlabel(f"Period of the cycle{after}")
    style.whole_ticks(ax)
    ax.set_xlim(0.5, len(lap.prices) + 0.5)


def _spaced(values: Array, distance: float) -> list[float]:
    """Those of some rising values whose labels would not overlap."""
    kept = [float(values[0])]
    for value in values[1:]:
        if value - kept[-1] >= distance:
            kept.append(float(value))
    return kept
