"""Tables and paragraphs of plain text, for a terminal."""

import io
import textwrap
from collections.abc import Container, Sequence

from milp_pricing.core.errors import printable

MISSING = "-"
WIDTH = 100

_UNLIMITED = 1_000_000  # a number that is folded or cut could be misread


def table_text(rows: Sequence[Sequence[str]], left: Container[int] = ()) -> str:
    """Aligned columns: those numbered in `left`, from 0, to the left, and the rest to the right."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    for index in range(len(rows[0])):
        table.add_column(justify="left" if index in left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    page = io.StringIO()
    Console(file=page, width=_UNLIMITED, height=1, color_system=None, force_jupyter=False).print(
        table
    )
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def formatted(number: float, form: str) -> str:
    """A number, or a dash for NaN."""
    return format(number, form) if number == number else MISSING


def paragraph(text: str, indent: str = "") -> str:
    """Text wrapped to `WIDTH`, with `indent` before every line but the first."""
    return textwrap.fill(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)
