"""pandas objects as labelled tables, so that they get the same care as sheets."""

import sys
from typing import Any

from milp_pricing.core import limits
from milp_pricing.core.cells import Cell, Row, cell_of, with_numbers
from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import is_frame, items
from milp_pricing.problem.labelled.table import Table

_MATRICES = ("transitions", "beliefs")


def as_table(value: Any, key: str) -> Table | None:
    """A sheet or a pandas object as a table. None for whatever is to be read by position."""
    if isinstance(value, Table):
        return value
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.Series | pandas.DataFrame) or value.empty:
        return None
    if value.size > limits.MAX_ENTRIES:
        raise InputError(f"{key} has more entries than the limit of {limits.MAX_ENTRIES:,}")
    indexed = not _merely_counts(value.index)
    if is_frame(value):
        if key in _MATRICES and not indexed and _merely_counts(value.columns):
            return None
        frame = value
    elif ((key in _MATRICES or key == "paths") and value.index.nlevels == 2) or (
        indexed and key not in (*_MATRICES, "paths")
    ):
        frame = value.to_frame("value")
    else:
        return None
    return _table(frame, key, indexed, series=frame is not value)


def _merely_counts(index: Any) -> bool:
    return index.name is None and index.dtype.kind == "i" and list(index) == list(range(len(index)))


def _table(frame: Any, key: str, indexed: bool, series: bool) -> Table:
    levels = frame.index.nlevels if indexed else 0

    def label(row: int, column: int, value: Any) -> Cell:
        return cell_of(row, column, value, "a label")

    def entry(row: int, column: int, value: Any) -> Cell:
        place = f"{key}[{row}]" + f"[{column}]" * (not series)
        return cell_of(row, column, value, place)

    headings = [*frame.index.names[:levels], *frame.columns.get_level_values(-1)]
    sides = [frame.index.get_level_values(level) for level in range(levels)]
    rows: list[Row] = [[label(-1, at, heading) for at, heading in enumerate(headings)]]
    for row, (*labels, entries) in enumerate(zip(*sides, items(frame, key), strict=True)):
        cells = [label(row, at, each) for at, each in enumerate(labels)]
        rows.append(cells + [entry(row, at, each) for at, each in enumerate(entries)])
    header, *body = with_numbers(rows, point_is_decimal=True)
    banner = [label(-2, 0, None), label(-2, 1, frame.columns.names[-1])]
    return Table(key, header, body, levels, [banner])
