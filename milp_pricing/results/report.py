"""Results and evaluations as a person reads them: in plain text, and in HTML for notebooks."""

import html
import itertools
import math
import textwrap
from collections.abc import Iterator, Sequence
from fractions import Fraction

from milp_pricing.core.errors import printable
from milp_pricing.core.numbers import Number, Vector
from milp_pricing.results.evaluation import Evaluation
from milp_pricing.results.record import Record, Status
from milp_pricing.results.tables import table_text

Entry = tuple[str, list[str]]  # a heading and its lines

_WIDTH = 100
_MOST_PHASES = 120
_MOST_RUNS = 10  # of each price, in a cycle with more runs than _MOST_PHASES
_MOST_LINES = 20
_MOST_PERIODS = 400
_STOPS = {"interrupt": "an interrupt (Ctrl-C)"}


def result_text(result: Record) -> str:
    """The policy, what it earns, and what is proved about it."""
    return _text(_result_entries(result))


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


def evaluation_text(evaluation: Evaluation, discounted: bool) -> str:
    """A policy's value, the constraints that it breaks, and its sales by period and segment."""
    entries = [*_policy(evaluation.prefix, evaluation.cycle, evaluation.pace)]
    entries.append(("Value", _value(evaluation.value, discounted)))
    if evaluation.violations:
        entries.append(("Breaks", _capped(evaluation.violations)))
    parts = [_text(entries), "One lap of the cycle, once the market has settled:"]
    parts[-1] += "\n" + _period_table(evaluation)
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


def figure(value: Number) -> str:
    """A number to 7 significant digits, without an exponent at any likely sum of money."""
    rounded = float(value) + 0.0  # turns −0.0 into 0.0
    return f"{rounded:.0f}" if 1e6 <= abs(rounded) < 1e15 else f"{rounded:.7g}"


def cycle_text(prices: Vector) -> str:
    """Prices as they were typed, such as (2, 1.4, 2, 1), cut short if there are very many."""
    listed = ", ".join(map(str, prices[:_MOST_PHASES]))
    rest = len(prices) - _MOST_PHASES
    return f"({listed}, ... and {rest:,} more)" if rest > 0 else f"({listed})"


def _result_entries(result: Record) -> list[Entry]:
    discounted = result.problem.discount_rate is not None
    entries: list[Entry] = []
    if result.cycle and result.value is not None:
        entries += _policy(result.prefix, result.cycle, result.pace)
        entries += [("Value", _value(result.value, discounted)), ("Gain", _gain(result))]
    if result.objective is not None:
        entries.append(("Objective", [f"{figure(result.objective)} (the model's own)"]))
    shadow_prices = [f"{name}: {figure(price)}" for name, price in result.shadow_prices.items()]
    solver = f" with {result.solver}" if result.solver else ""
    entries += [
        ("Status", _status(result)),
        ("Bound", _bound(result, discounted)),
        ("Conflict", _conflict(result)),
        ("Mixture", _mixture(result)),
        ("Shadow prices", _capped(shadow_prices)),
        ("Variables", _variables(result)),
        ("Notes", list(result.notes)),
        ("Method", [f"{result.method}{solver}, {result.seconds:.2f} s"]),
    ]
    return [(heading, lines) for heading, lines in entries if lines]


def _policy(prefix: Vector, cycle: Vector, pace: int) -> Iterator[Entry]:
    if prefix:
        yield "Prefix", [f"{cycle_text(prefix)}, played once in {_periods(1, len(prefix) * pace)}"]
    held = f", each price held for {pace:,} periods" if pace > 1 and len(cycle) > 1 else ""
    yield "Cycle", [cycle_text(cycle) + held]
    start = len(prefix) * pace + 1
    if len(set(cycle)) == 1:
        yield "Periods", [f"{cycle[0]} in every period" + (f" from {start}" if prefix else "")]
    else:
        repeat = f"repeating every {len(cycle) * pace:,} periods"
        yield "Periods", [*_periods_by_price(cycle, pace, start), repeat]


def _periods_by_price(cycle: Vector, pace: int, start: int) -> list[str]:
    runs: dict[Number, list[tuple[int, int]]] = {}
    for price, phases in itertools.groupby(cycle):
        end = start + len(list(phases)) * pace
        runs.setdefault(price, []).append((start, end - 1))
        start = end
    lines = []
    most = _MOST_RUNS if sum(map(len, runs.values())) > _MOST_PHASES else _MOST_PHASES
    for price in sorted(runs, reverse=True):
        first, *later = runs[price][:most]
        spans = ", ".join(_span(*run) for run in (first, *later))
        more = ", ..." if len(runs[price]) > most else ""
        lines.append(f"{price} in " + (f"periods {spans}{more}" if later else _periods(*first)))
    return _capped(lines)


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


def _periods(first: int, last: int) -> str:
    return f"{'period' if first == last else 'periods'} {_span(first, last)}"


def _amount(value: Number, discounted: bool) -> str:
    return f"{figure(value)} {'discounted total' if discounted else 'per period'}"


def _value(value: Number, discounted: bool) -> list[str]:
    if value == -math.inf:
        return ["-inf: the policy uses a forbidden window of prices"]
    lines = [_amount(value, discounted)]
    if isinstance(value, Fraction):
        short = max(abs(value.numerator), value.denominator) < 10**40
        lines.append(f"exactly {value}" if short else "exact, as a fraction too long to print")
    return lines


def _gain(result: Record) -> list[str]:
    if result.value is None or result.fixed_value is None:
        return []
    base, problem = result.fixed_value, result.problem
    gain = float(result.value) - base
    fixed = f"the best fixed price ({result.fixed_price}, which earns {figure(base)})"
    if math.isclose(result.value, base, rel_tol=1e-12):
        return [f"none over {fixed}"]
    share = f" ({100 * gain / base:+.{3 if abs(gain) < base else 7}g}%)" if base > 0 else ""
    lines = [f"{'+' if gain > 0 else ''}{figure(gain)}{share} over {fixed}"]
    if gain < 0 and (problem.rules or problem.simple or result.edited):
        lines.append("that fixed price ignores the constraints")
    return lines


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


def _bound(result: Record, discounted: bool) -> list[str]:
    if result.bound is None:
        return ["none proved"] if result.status == Status.FEASIBLE else []
    if result.bound_for == "objective":
        bound = f"{figure(result.bound)} on the objective, not on the value"
    else:
        bound = _amount(result.bound, discounted)
    if result.gap is None:
        return [bound]
    tolerance = "exact" if result.options.exact else f"tolerance {result.options.gap:g}"
    return [f"{bound}, gap {result.gap:.3g} ({tolerance})"]


def _conflict(result: Record) -> list[str]:
    if not result.conflict:
        return []
    opening = "these cannot all hold:" if len(result.conflict) > 1 else "this cannot hold:"
    return [opening, *_capped(result.conflict)]


def _mixture(result: Record) -> list[str]:
    if not result.mixture:
        return []
    parts = [
        f"weight {part.weight:.4g} on {f'{cycle_text(part.prefix)} then ' if part.prefix else ''}"
        f"{cycle_text(part.cycle)}, which earns {figure(part.value)}"
        for part in result.mixture
    ]
    return ["the LP's optimum mixes these cycles, and is a bound, not a policy:", *_capped(parts)]


def _variables(result: Record) -> list[str]:
    lines = [f"{name} = {figure(value)}" for name, value in result.variables.items() if value]
    zeros = len(result.variables) - len(lines)
    return _capped(lines) + ([f"{zeros:,} at 0"] if zeros else [])


def _capped(lines: Sequence[str]) -> list[str]:
    rest = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"... and {rest:,} more"] if rest > 1 else list(lines)


def _text(entries: Sequence[Entry]) -> str:
    margin = max(len(heading) for heading, _ in entries) + 2
    wrapper = textwrap.TextWrapper(
        _WIDTH - margin, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    rows = []
    for heading, lines in entries:
        wrapped = [row for line in lines for row in wrapper.wrap(printable(line))]
        headings = itertools.chain([heading], itertools.repeat(""))
        rows += [f"{label:{margin}}{row}" for label, row in zip(headings, wrapped, strict=False)]
    return "\n".join(rows)


def _period_table(evaluation: Evaluation) -> str:
    series = {"units": evaluation.sales, "revenue": evaluation.revenue, "profit": evaluation.profit}
    if evaluation.profit == evaluation.revenue:
        del series["profit"]
    series = {name: values for name, values in series.items() if values}
    rows = [["period", "price", *series]]
    for period, price in enumerate(evaluation.prices[:_MOST_PERIODS]):
        rows.append([str(period + 1), str(price), *(figure(s[period]) for s in series.values())])
    if len(evaluation.revenue) > _MOST_PERIODS:
        rows.append(["..."] * len(rows[0]))
    return table_text([*rows, ["total", "", *map(_total, series.values())]])


def _total(values: Vector) -> str:
    return figure(math.fsum(values))
