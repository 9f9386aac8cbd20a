"""Sheets of unknown shape, where only headings can tell labels from data: paths and lists."""

import itertools
import re

from milp_pricing.core.errors import InputError
from milp_pricing.files.cells import Cell, Row
from milp_pricing.files.layout import (
    MISSING,
    TOTALS,
    Table,
    counts_from,
    heads_labels,
    is_word,
    label_number,
    names,
    numbers_in,
    refuse_totals,
    without_trailing,
)

_TIME = "age|time|period|phase|day|week|month|t"
_OTHER_DATA = f"{TOTALS}|{_TIME}|share|count|probability|arrival"
_MOST_LABELS = 10  # columns
_AGES = "'age 0', 'age 1', ..."


def paths(rows: list[Row]) -> Table:
    """A row for each path, of any length."""
    header, margin, body = _split(rows)
    for column, cell in enumerate(header):
        if names(cell, _TIME if column < margin else r"(path|customer)[ _]?\d+"):
            raise cell.fault("so the paths seem to run down; put each path in a row")
    _check_headings(header[margin:])
    table = _table(margin, body)
    if not header and len(body) > 1 and max(map(len, body)) == 1 and body[0][0].number == 0:
        raise body[0][0].fault("which could be a heading or an empty path; put 'age 0' on top")
    return table


def listed(rows: list[Row], in_order: bool) -> Table:
    """One row or one column. If `in_order`, any numbers in its labels must rise."""
    header, margin, body = _split(rows)
    table = _table(margin, body)
    if len(body) > 1 and max(map(len, table.numbers)) > 1:
        raise max(body, key=len)[-1].fault(
            "but a list is one row or one column; head numeric labels with 'id', and quote a "
            "number with a decimal comma"
        )
    for labels in [header[margin:], *table.labels] if in_order else []:
        _check_rising(labels)
    return table


def _split(rows: list[Row]) -> tuple[Row, int, list[Row]]:
    """The header if there is one, the number of columns of labels, and the rows of data."""
    rows = [without_trailing(row, ("", *MISSING)) or row for row in rows]
    start = next(index for index, row in enumerate(rows) if not all(map(_is_blank_or_word, row)))
    header = rows[start - 1] if start else []
    width = max(map(len, rows[start:]))
    if sum(bool(cell.text) for cell in header) == 1 and (len(header) != width or len(header) > 2):
        header = []  # a title
    if start + 1 < len(rows) and _counts_columns(rows[start], width, bool(header)):
        header, start = rows[start], start + 1
    body = rows[start:]
    margin = _label_columns(header, body)
    longest = max(body, key=len)
    if len(header) >= len(longest) - margin:
        return header, margin, body
    if header and (label_number(header[-1]) is not None or heads_labels(header[0])):
        raise longest[-1].fault("but its column has no heading, though the others have")
    return [], margin, body  # it was a title, split by its commas


def _table(margin: int, body: list[Row]) -> Table:
    numbers = [numbers_in(row, margin, max(1, len(row) - margin)) for row in body]
    refuse_totals(body)
    return Table(numbers, [[row[column] for row in body] for column in range(margin)])


def _counts_columns(row: Row, width: int, headed: bool) -> bool:
    """Whether the first row with numbers labels the columns, as pandas' 0, 1, 2, … does."""
    ages = list(itertools.dropwhile(_is_blank_or_word, row))
    corner = row[: len(row) - len(ages)]
    if corner and not corner[0].text:  # no row of data begins with a gap
        return counts_from(ages, 0, 1)
    if len(row) < width - (not corner):
        return False
    if corner and all(map(heads_labels, corner)):
        return counts_from(ages, 0, 1)
    if len(ages) > 1 and counts_from(ages, 0):  # as a path, it would end before it began
        return True
    if len(ages) > 1 and counts_from(ages, 1) and not headed:
        raise ages[0].fault(
            "and its row counts the columns, so it could be a header or data; put a header "
            f"such as {_AGES} in its place or above it"
        )
    return False


def _label_columns(header: Row, body: list[Row]) -> int:
    margin, width = 0, max(map(len, body))
    while margin < min(width - 1, _MOST_LABELS) and all(len(row) > margin for row in body):
        side = [row[margin] for row in body]
        if all(map(is_word, side)) or (len(header) > margin and heads_labels(header[margin])):
            margin += 1
            continue
        uniform = len(header) >= width and len(set(map(_pattern, header[margin:]))) == 1
        if len(side) > 1 and counts_from(side, 0, 1) and not uniform:
            raise side[0].fault(
                "and its column counts the rows, so it could be labels or data; add a header "
                f"with 'id' over labels, and {_AGES} over data"
            )
        break
    return margin


def _check_headings(headings: Row) -> None:
    """Each heading over the paths must be the next step of one sequence."""
    patterns = list(map(_pattern, headings))
    numbered = [_pattern(cell) for cell in headings if label_number(cell) is not None]
    for cell, pattern in zip(headings, patterns, strict=True):
        odd = pattern != numbered[-1] if numbered else names(cell, _OTHER_DATA)
        if odd and len(set(patterns)) > 1:
            raise cell.fault(
                "so its column may not be valuations; head labels with 'id' and valuations with "
                f"{_AGES}, and remove the rest"
            )
    _check_rising(headings)


def _check_rising(labels: Row) -> None:
    if len(set(map(_pattern, labels))) > 1:
        return
    for earlier, cell in itertools.pairwise(labels):
        before, after = label_number(earlier), label_number(cell)
        if before is not None and after is not None and after < before:
            raise InputError(f"{cell} and {earlier} are labels out of order; sort the sheet")


def _pattern(label: Cell) -> str:
    return re.sub("[0-9]+", "0", label.text.lower())


def _is_blank_or_word(cell: Cell) -> bool:
    return not cell.text or is_word(cell)
