"""Results and evaluations as a person reads them: in plain text, and in HTML for notebooks."""

import html
import math

from milp_pricing.core.errors import printable
from milp_pricing.core.numbers import Number, Vector
from milp_pricing.problem.problem import Problem
from milp_pricing.results.evaluation import Evaluation
from milp_pricing.results.policy_report import amount, policy_entries, value_entries
from milp_pricing.results.record import Record, Status
from milp_pricing.results.tables import table_text
from milp_pricing.results.wording import Entry, capped, cycle_text, entries_text, figure

__all__ = ["cycle_text", "evaluation_text", "figure", "result_html", "result_text"]

_MOST_PERIODS = 400
_STOPS = {"interrupt": "an interrupt (Ctrl-C)"}


def result_text(result: Record) -> str:
    """The policy, what it earns, and what is proved about it."""
    return entries_text(_result_entries(result))


def result_html(result: Record) -> str:
    """The same as a small table."""
    cell = 'style="text-align:left;vertical-align:top"'
    rows = (
        f"<tr><th {cell}>{heading}</th><td {cell}>"
        + "<br>".join(html.escape(printable(line)) for line in lines)
        + "</td></tr>"
        for heading, lines in _result_entries(result)
    )
    # The classes keep MathJax from typesetting what lies between two dollar signs.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def evaluation_text(evaluation: Evaluation, problem: Problem) -> str:
    """A policy's value, the constraints that it breaks, and its sales by period and segment."""
    entries = [
        *policy_entries(evaluation, problem),
        *value_entries(evaluation, evaluation, problem),
        ("Breaks", capped(evaluation.violations)),
    ]
    caption = "One lap of the cycle, once the market has settled"
    if evaluation.plan:
        caption = "The plan by period" + ", not discounted" * bool(problem.discount_rate)
    if evaluation.scenario_values:
        caption += ", as the mean of the scenarios"
    parts = [entries_text(entries), f"{caption}:\n{_period_table(evaluation, problem)}"]
    if len(evaluation.segments) > 1:
        totals = zip(
            evaluation.segments,
            evaluation.sales_by_segment,
            evaluation.revenue_by_segment,
            strict=True,
        )
        rows = [[name, _total(units), _total(revenue)] for name, units, revenue in totals]
        parts.append(table_text([["segment", "units", "revenue"], *rows]))
    return "\n\n".join(parts)


def _result_entries(result: Record) -> list[Entry]:
    entries: list[Entry] = []
    if result.calendar and result.value is not None:
        entries += policy_entries(result, result.problem)
        entries += value_entries(result, result.evaluation, result.problem)
        entries.append(("Gain", _gain_over_start(result) + _gain_over_fixed_price(result)))
    entries.append(("Start", _start(result)))
    if result.objective is not None:
        entries.append(("Objective", [f"{figure(result.objective)} (the model's own)"]))
    shadow_prices = [f"{name}: {figure(price)}" for name, price in result.shadow_prices.items()]
    solver = f" with {result.solver}" if result.solver else ""
    entries += [
        ("Status", _status(result)),
        ("Bound", _bound(result)),
        ("Conflict", _conflict(result)),
        ("Mixture", _mixture(result)),
        ("Shadow prices", capped(shadow_prices)),
        ("Variables", _variables(result)),
        ("Notes", list(result.notes)),
        ("Method", [f"{result.method}{solver}, {result.seconds:.2f} s"]),
    ]
    return [(heading, lines) for heading, lines in entries if lines]


def _difference(gain: float, base: Number) -> str:
    if abs(gain) <= 1e-12 * abs(float(base)):
        return "none"
    share = f" ({100 * gain / base:+.{3 if abs(gain) < base else 7}g}%)" if base > 0 else ""
    return f"{'+' if gain > 0 else ''}{figure(gain)}{share}"


def _gain_over_start(result: Record) -> list[str]:
    if result.value is None or result.start_value is None or result.start_violations:
        return []
    if result.objective is not None and (base := result.start_objective) is not None:
        gain = _difference((result.sense or 1) * (result.objective - base), base)
        return [f"{gain} in the objective over the start, which has {figure(base)}"]
    gain = _difference(float(result.value - result.start_value), result.start_value)
    return [f"{gain} over the start, which earns {figure(result.start_value)}"]


def _gain_over_fixed_price(result: Record) -> list[str]:
    if result.value is None or (base := result.fixed_value) is None:
        return []
    fixed = f"the best fixed price ({result.fixed_price}, which earns {figure(base)})"
    constrained = result.problem.rules or result.problem.simple or result.edited
    if constrained and result.value < base - 1e-12 * abs(base):
        # A loss against what may be forbidden says nothing about the result.
        if result.start:
            return []
        advice = "give your own calendar as the start, to see the gain over that"
        return [f"not measured: {fixed} ignores the constraints", advice]
    return [f"{_difference(float(result.value) - base, base)} over {fixed}"]


def _start(result: Record) -> list[str]:
    """A start that broke a constraint, and so is no yardstick."""
    if not result.start_violations:
        return []
    earns = "" if result.start_value is None else f"earns {figure(result.start_value)}, but "
    return [f"{earns}is not allowed, since it breaks:", *capped(result.start_violations)]


def _status(result: Record) -> list[str]:
    subject = " for the model's own objective" if result.bound_for == "objective" else ""
    meaning = {
        Status.OPTIMAL: subject,
        Status.FEASIBLE: f": a valid policy, not proved optimal{subject}",
        Status.INFEASIBLE: ": no policy meets the constraints",
        Status.UNKNOWN: ": no policy was found",
    }[result.status]
    lines = [f"{result.status}{meaning}"]
    if result.stopped:
        lines.append(f"stopped by {_STOPS.get(result.stopped, f'the {result.stopped}')}")
    return lines


def _bound(result: Record) -> list[str]:
    if result.bound is None:
        return ["none proved"] if result.status == Status.FEASIBLE else []
    if result.bound_for == "objective":
        bound = f"{figure(result.bound)} on the objective, not on the value"
    else:
        bound = amount(result.bound, result.problem)
    if result.gap is None:
        return [bound]
    tolerance = "exact" if result.options.exact else f"tolerance {result.options.gap:g}"
    return [f"{bound}, gap {result.gap:.3g} ({tolerance})"]


def _conflict(result: Record) -> list[str]:
    if not result.conflict:
        return []
    opening = "these cannot all hold:" if len(result.conflict) > 1 else "this cannot hold:"
    return [opening, *capped(result.conflict)]


def _mixture(result: Record) -> list[str]:
    if not result.mixture:
        return []
    parts = [
        f"weight {part.weight:.4g} on {f'{cycle_text(part.prefix)} then ' if part.prefix else ''}"
        f"{cycle_text(part.cycle)}, which earns {figure(part.value)}"
        for part in result.mixture
    ]
    return ["the LP's optimum mixes these cycles, and is a bound, not a policy:", *capped(parts)]


def _variables(result: Record) -> list[str]:
    lines = [f"{name} = {figure(value)}" for name, value in result.variables.items() if value]
    zeros = len(result.variables) - len(lines)
    return capped(lines) + ([f"{zeros:,} at 0"] if zeros else [])


def _period_table(lap: Evaluation, problem: Problem) -> str:
    shown = range(min(len(lap.prices), _MOST_PERIODS))
    # Each column ends in its total.
    columns = {"period": [*(str(period + 1) for period in shown), "total"]}
    if lap.dates:
        columns["date"] = [*map(str, lap.dates[: len(shown)]), ""]
    columns["price"] = [*map(str, lap.prices[: len(shown)]), ""]
    if isinstance(costs := problem.unit_cost, tuple):
        columns["unit cost"] = [*(figure(costs[period // lap.pace]) for period in shown), ""]
    series = {"units": lap.sales, "revenue": lap.revenue}
    if lap.profit != lap.revenue:
        series["profit"] = lap.profit
    for name, values in series.items():
        if values:
            columns[name] = [*map(figure, values[: len(shown)]), _total(values)]
    if lap.stock_left:
        columns["stock left"] = [*map(figure, lap.stock_left[: len(shown)]), ""]
    *rows, totals = zip(*columns.values(), strict=True)
    cut = [["..."] * len(columns)] if len(lap.prices) > len(shown) else []
    return table_text([list(columns), *rows, *cut, totals])


def _total(values: Vector) -> str:
    return figure(math.fsum(values))
