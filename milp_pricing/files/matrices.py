"""Sheets that go by valuation, whose known shape tells labels from data: matrices and arrivals."""

from collections.abc import Sequence

from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import Number, Vector
from milp_pricing.files.cells import Row
from milp_pricing.files.layout import (
    Table,
    counts_from,
    first,
    has_numbers,
    heads_labels,
    is_word,
    label_number,
    numbers_in,
    refuse_totals,
)


def matrix(rows: list[Row], states: Vector) -> Table:
    """A row and a column for each state."""
    return _block(rows, len(states), len(states), states)


def by_state(rows: list[Row], states: Vector) -> Table:
    """A number for each state, down a column or along a row."""
    size = len(states)
    if len(rows) < size or len(rows[-1]) > 3:
        return _block(rows, 1, size, states)
    try:
        return _block(rows, size, 1, states)
    except InputError as as_column:
        try:
            return _block(rows, 1, size, states)
        except InputError:
            raise as_column from None


def _block(rows: list[Row], height: int, width: int, states: Vector) -> Table:
    """The numbers are the bottom right corner, and all else must prove to be titles or labels."""
    rows = list(rows)
    while width > 1 and _is_footnote(rows[-1]):
        rows.pop()
    above, body = rows[:-height], rows[-height:]
    if len(body) < height or not has_numbers(body[0]):
        found = sum(map(has_numbers, body))
        raise InputError(f"has {found} rows of numbers, but there are {len(states)} valuations")
    refuse_totals(body)
    longest = max(body, key=len)
    margin = max(len(longest) - width, 0)
    if margin > 2:  # room for pandas' index beside the user's own labels
        raise longest[-1].fault(
            f"but a row needs only {width} numbers; with decimal commas, separate cells by ';'"
        )
    numbers = [numbers_in(row, margin, width) for row in body]
    header = above.pop() if above and _is_header(above[-1], width, margin) else []
    for row in above:
        if not _is_title(row, dated=width > 1):
            raise first(row).fault(f"in a row too many: there are {len(states)} valuations")
    corner, labels = header[:-width], []
    if corner and corner[-1].number is not None:
        raise corner[-1].fault(
            f"so the table is too large for {len(states)} valuations; if its first row and "
            "column are labels, empty this cell"
        )
    for column in range(margin):
        side = [row[column] for row in body]
        headed = bool(corner) and heads_labels(corner[column])
        if height == len(states):
            _check_labels(side, states, "column", headed or (height > 2 and width > 1))
            labels.append(side)
        elif not (headed or is_word(side[0])):
            raise longest[-1].fault(f"but the row needs only {width} numbers")
    if header and width == len(states) > 1:
        _check_labels(header[-width:], states, "row", height > 1 or width > 2 or bool(corner))
        labels.append(header[-width:])
    return Table(numbers, labels)


def _is_header(row: Row, width: int, margin: int) -> bool:
    if width == 1:  # pandas heads an unnamed column with 0
        named = is_word(row[-1]) or (margin > 0 and not row[0].text)
        return len(row) == 1 + margin and named
    if sum(bool(cell.text) for cell in row) == 1:
        return False
    # R leaves out the corner, so that the header is shorter than the rows.
    fits = len(row) == width + margin or (len(row) == width and bool(row[0].text))
    return fits and not (has_numbers(row) and _is_title(row, dated=True))


def _is_title(row: Row, dated: bool) -> bool:
    """Words. If `dated`, a year may be among them, as when a comma splits "Moves, 2024"."""
    numbers = [cell.number for cell in row if cell.number is not None]
    year = dated and len(numbers) == 1 and numbers[0] in range(1900, 2200)
    return is_word(first(row)) and (year or not numbers)


def _is_footnote(row: Row) -> bool:
    return len(row) == 1 and is_word(row[0]) and " " in row[0].text


def _check_labels(labels: Row, states: Vector, line: str, marked: bool) -> None:
    """Numbers are labels only if they are the states, or count them, in the states' order.

    Unless the line is `marked` as labels by its place or its heading, 0, 1 could be data too.
    """
    found = [value for cell in labels if (value := label_number(cell)) is not None]
    if list(map(float, found)) == list(map(float, states)):
        return
    listed = "(" + ", ".join(map(str, states[:8])) + (", ...)" if len(states) > 8 else ")")
    if (misplaced := _misplaced(labels, found, states)) is not None:
        raise labels[misplaced].fault(
            f"but labels must be in the order of the valuations, {listed}"
        )
    if marked and counts_from(labels, 0, 1):
        return
    for cell in labels:
        if cell.number is not None or not cell.text:
            raise cell.fault(
                f"so its {line} is either one too many, or labels that are not the valuations, "
                f"{listed}; remove it, or label with the valuations or with text"
            )


def _misplaced(labels: Row, found: Sequence[Number], states: Vector) -> int | None:
    """The position of a label that shows the sheet to be in another order than the states."""
    if sorted(map(float, found)) == sorted(map(float, states)):
        return next(i for i, state in enumerate(states) if float(found[i]) != float(state))
    if any(cell.number is not None for cell in labels):
        return None
    if len(set(found)) == len(states) and _order(found) != _order(states):
        return next((i for i, rank in enumerate(_order(found)) if rank != i), None)
    falling = "high" in labels[0].text.lower() and "low" in labels[-1].text.lower()
    return 0 if falling and states[0] < states[-1] else None


def _order(values: Sequence[Number]) -> list[int]:
    return sorted(range(len(values)), key=values.__getitem__)
