"""The pieces that reports are made of: numbers, lists of prices, and headed lines."""

import itertools
import textwrap
from collections.abc import Sequence

from milp_pricing.core.errors import printable
from milp_pricing.core.numbers import Number, Vector
from milp_pricing.results.tables import WIDTH

Entry = tuple[str, list[str]]  # a heading and its lines

MOST_PHASES = 120
_MOST_LINES = 20


def figure(value: Number) -> str:
    """A number to 7 significant digits, without an exponent at any likely sum of money."""
    rounded = float(value) + 0.0  # turns −0.0 into 0.0
    return f"{rounded:.0f}" if 1e6 <= abs(rounded) < 1e15 else f"{rounded:.7g}"


def cycle_text(prices: Vector) -> str:
    """Prices as they were typed, such as (2, 1.4, 2, 1), cut short if there are very many."""
    listed = ", ".join(map(str, prices[:MOST_PHASES]))
    rest = len(prices) - MOST_PHASES
    return f"({listed}, ... and {rest:,} more)" if rest > 0 else f"({listed})"


def percent(share: Number) -> str:
    """A share of 1, such as 12.5%."""
    return f"{100 * float(share):.3g}%"


def capped(lines: Sequence[str], most: int = _MOST_LINES) -> list[str]:
    """The first lines, and how many are left out."""
    rest = len(lines) - most
    return [*lines[:most], f"... and {rest:,} more"] if rest > 1 else list(lines)


def entries_text(entries: Sequence[Entry]) -> str:
    """Headings in the margin, beside their lines. One without lines is left out."""
    entries = [entry for entry in entries if entry[1]]
    margin = max(len(heading) for heading, _ in entries) + 2
    wrapper = textwrap.TextWrapper(
        WIDTH - margin, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    rows = []
    for heading, lines in entries:
        wrapped = [row for line in lines for row in wrapper.wrap(printable(line))]
        headings = itertools.chain([heading], itertools.repeat(""))
        rows += [f"{label:{margin}}{row}" for label, row in zip(headings, wrapped, strict=False)]
    return "\n".join(rows)
