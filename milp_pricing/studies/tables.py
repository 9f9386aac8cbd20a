"""Tables of plain text, for a terminal."""

import textwrap
from collections.abc import Sequence

from milp_pricing.core.errors import printable

MISSING = "-"


def table(rows: Sequence[Sequence[str]], text_columns: int) -> str:
    """Aligned columns: the first `text_columns` to the left, and the numbers to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def formatted(number: float, form: str) -> str:
    """A number, or a dash for NaN."""
    return format(number, form) if number == number else MISSING


def paragraph(text: str, indent: str = "") -> str:
    """Text wrapped to the width of the tables, with `indent` before every line but the first."""
    return textwrap.fill(printable(text), 100, subsequent_indent=indent, break_on_hyphens=False)
