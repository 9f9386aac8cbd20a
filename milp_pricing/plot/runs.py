"""Plots of solves: one against another, one over time, and solver against solver."""

import itertools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from milp_pricing.core.errors import InputError
from milp_pricing.plot import style
from milp_pricing.results.result import Result, Status

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_PROFILE_COLUMNS = ("model", "method", "solver", "status", "seconds", "disagrees")
_TICK = 1e-3  # seconds; ratios of shorter times would be noise


def value_by_pace(results: Iterable[Result], ax: "Axes | None" = None) -> "Axes":
    """The values of results that differ in their pace, beside the best fixed price.

    Returns:
        The axes: `ax`, or those of a new figure.

    Raises:
        InputError: If there are no results, or they mix cycles and plans.

    Examples:
        >>> import dataclasses, milp_pricing as mp
        >>> shop = mp.load("models/shop.toml")
        >>> results = [mp.solve(dataclasses.replace(shop, pace=pace)) for pace in (1, 2)]
        >>> mp.plot.value_by_pace(results).get_ylabel()
        'Profit per period'
    """
    return _values(
        results, lambda result: result.pace, lambda _: "Pace (periods for each price)", ax
    )


def value_by_size(results: Iterable[Result], ax: "Axes | None" = None) -> "Axes":
    """The values of results that differ in their `size` or `horizon`, beside a fixed price.

    Returns:
        The axes: `ax`, or those of a new figure.

    Raises:
        InputError: If there are no results, one has no single size, or they mix cycles and plans.

    Examples:
        >>> import dataclasses, milp_pricing as mp
        >>> shop = mp.load("models/shop.toml")
        >>> results = [mp.solve(dataclasses.replace(shop, size=size)) for size in (2, 3)]
        >>> mp.plot.value_by_size(results).get_xlabel()
        'Cycle size (phases)'
    """

    def size(result: Result) -> int:
        if len(result.problem.sizes) != 1:
            raise InputError("value_by_size needs results whose problems each have one size")
        return result.problem.sizes[0]

    def label(result: Result) -> str:
        return f"{'Horizon' if result.problem.horizon else 'Cycle size'} (phases)"

    return _values(results, size, label, ax)


def history(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The bound and the best value as the solve went on.

    Returns:
        The axes: `ax`, or those of a new figure.

    Raises:
        InputError: If the solve found neither a policy nor a bound.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.plot.history(mp.solve(mp.load("models/shop.toml"))).get_xlabel()
        'Seconds'
    """
    result = style.checked_result(result)
    if not result.history:
        raise InputError("this result has no history: it found neither a policy nor a bound")
    ax = style.axes(ax, style.NARROW)
    seconds = [step.seconds for step in result.history] + [result.seconds]
    for name, label, colour, dashes in (
        ("bound", "Bound", style.COLOURS[1], "--"),
        ("value", "Best policy", style.COLOURS[0], "-"),
    ):
        series = np.array([getattr(step, name) for step in result.history], dtype=float)
        series = np.append(series, series[-1])
        ax.step(seconds, series, dashes, where="post", color=colour, label=label, linewidth=2)
        ax.plot(seconds[-1], series[-1], "o", color=colour, markersize=4)
    own = result.bound_for == "objective"
    ax.set(xlabel="Seconds", ylabel="Objective" if own else style.value_label(result.problem))
    ax.set_xlim(left=0)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(frameon=False)
    return ax


def profiles(comparison: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Dolan and Moré's performance profiles, from the table that `compare` returns.

    A curve is the share of the models that one method and solver settled within a multiple of
    the quickest's time. A proof that disagrees with another run does not count.

    Returns:
        The axes: `ax`, or those of a new figure.

    Raises:
        InputError: If the table is another, or no run in it ended with a proof.

    Examples:
        >>> import milp_pricing as mp
        >>> runs = mp.compare("models/shop.toml", methods="howard")
        >>> mp.plot.profiles(runs).get_ylabel()
        'Models settled with a proof'
    """
    if not set(_PROFILE_COLUMNS) <= set(getattr(comparison, "columns", ())):
        raise InputError("profiles takes the DataFrame that compare returns")
    proved = comparison["status"].isin([Status.OPTIMAL, Status.INFEASIBLE])
    times = comparison["seconds"].clip(lower=_TICK).where(proved & ~comparison["disagrees"])
    if times.isna().all():
        raise InputError("no run in this comparison ended with a proof")
    from matplotlib.ticker import PercentFormatter

    ax = style.axes(ax, style.NARROW)
    ratios = times / times.groupby(comparison["model"]).transform("min")
    end, models = max(2.0, 1.3 * ratios.max()), comparison["model"].nunique()
    runs = ratios.groupby(_contenders(comparison), sort=False)
    looks = zip(itertools.cycle(style.COLOURS), itertools.cycle(_DASHES))
    handles, labels = [], []
    for (name, own), (colour, dashes) in zip(runs, looks, strict=False):
        steps = np.sort(own.dropna())
        points = np.concatenate([[1], steps, [end]])
        shares = np.searchsorted(steps, points, side="right") / models
        handles += ax.step(points, shares, where="post", color=colour, linestyle=dashes, lw=2)
        labels.append(style.literal(name))
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(1, end), ylim=(-0.02, 1.03))
    ax.set(xlabel="Time, as a multiple of the quickest run's", ylabel="Models settled with a proof")
    style.legend_beside(ax, handles, labels, "")
    return ax


def _contenders(comparison: "pd.DataFrame") -> list[str]:
    """Each run's curve. Where each model had one method, as by default, a curve is a solver."""
    runs = zip(comparison["method"], comparison["solver"].fillna(""), strict=True)
    if comparison.groupby("model")["method"].nunique().max() == 1:
        names = [solver or method for method, solver in runs]
    else:
        names = [f"{method}, {solver}" if solver else method for method, solver in runs]
    if "formulation" not in comparison:
        return names
    built = zip(comparison["formulation"].fillna(""), names, strict=True)
    return [f"{formulation}, {name}" if formulation else name for formulation, name in built]


def _values(
    results: Iterable[Result],
    position: Callable[[Result], int],
    label: Callable[[Result], str],
    ax: "Axes | None",
) -> "Axes":
    if not isinstance(results, Iterable):
        raise InputError("this plot takes a list of results")
    ordered = sorted(map(style.checked_result, results), key=position)
    if not ordered:
        raise InputError("there are no results to plot")
    if len({result.problem.horizon is None for result in ordered}) > 1:
        raise InputError("these results mix cycles and plans, whose values have different units")
    x = np.array(list(map(position, ordered)))
    values, bounds, fixed = (
        np.array([getattr(result, name) for result in ordered], dtype=float)
        for name in ("value", "bound", "fixed_value")
    )
    status = np.array([result.status for result in ordered])
    ax, colour = style.axes(ax, style.NARROW), style.COLOURS[0]
    ax.plot(x, values, color=colour, linewidth=1)
    if (at := status == Status.OPTIMAL).any():
        ax.plot(x[at], values[at], "o", color=colour, label="Optimum")
    if (at := status == Status.FEASIBLE).any():
        ax.plot(x[at], values[at], "o", color=colour, mfc="white", label="Best found")
        at &= np.array([result.bound_for == "value" for result in ordered])
        ax.plot(x[at], bounds[at], "v", color=style.COLOURS[1], label="Bound")
    for missing, marker, name in (
        (Status.INFEASIBLE, "x", "Infeasible"),
        (Status.UNKNOWN, "$?$", "None found"),
    ):
        if (at := status == missing).any():
            # These have no value, so they sit on the axis.
            on_axis = {"transform": ax.get_xaxis_transform(), "clip_on": False, "linestyle": ""}
            ax.plot(x[at], 0 * x[at], marker=marker, color="black", label=name, **on_axis)  # type: ignore[arg-type]
    ax.plot(x, fixed, "--", color=style.GREY, label="Best fixed price", zorder=1)
    ax.set(xlabel=label(ordered[0]), ylabel=style.value_label(ordered[0].problem))
    ax.set_xlim(x[0] - 0.5, x[-1] + 0.5)
    ax.ticklabel_format(axis="y", useOffset=False)
    style.whole_ticks(ax)
    ax.legend(frameon=False)
    return ax
