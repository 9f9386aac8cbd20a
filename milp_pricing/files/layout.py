"""Telling a sheet's titles and labels from its numbers.

Nothing that could be data is skipped on a guess. Where two readings are possible, the error names
the cell and how to settle it.
"""

import itertools
import re
from typing import NamedTuple

from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import Number, number
from milp_pricing.files.cells import Cell, Row

MISSING = ("nan", "na", "n/a", "null", "none", "<na>")
TOTALS = "weight|total|sum|mean|average"

_NOT_LABELS = (*MISSING, "inf", "infinity", "true", "false")
_INDEX_HEADING = re.compile(
    r"|#|unnamed: 0|(.*[ _])?(id|index|no\.?|nr\.?|number|name|label)"
    r"|path|customer|week|month|phase|state|level",
    re.IGNORECASE,
)


class Table(NamedTuple):
    """A sheet's numbers by row, and each line of labels that went with them."""

    numbers: list[list[Number]]
    labels: list[Row]


def trimmed(rows: list[Row]) -> list[Row]:
    """Without empty rows, empty columns on the left, remarks and trailing empty cells."""
    rows = [kept for row in rows if (kept := without_trailing(row, ("",)))]
    if not rows:
        raise InputError("is empty")
    if not any(map(has_numbers, rows)):
        raise rows[-1][-1].fault("and no cell holds a number")
    rows = _without_remarks(rows)
    # A lone title may sit to the left of its table.
    margin = min(first(row).column for row in rows if has_numbers(row) or first(row) != row[-1])
    return [row if first(row).column < margin else row[margin:] for row in rows]


def _without_remarks(rows: list[Row]) -> list[Row]:
    """Drop a last column that is headed as remarks."""
    width = max(map(len, rows))
    heading = next(row[-1] for row in rows if len(row) == width)
    if not names(heading, "note|remark|comment"):
        return rows
    kept = [cut for row in rows if (cut := without_trailing(row[: width - 1], ("",)))]
    return kept if any(map(has_numbers, kept)) else rows


def refuse_totals(rows: list[Row]) -> None:
    """Refuse a row of totals, which would pass for one more row of data."""
    for row in rows if len(rows) > 1 else []:
        if names(label := first(row), TOTALS):
            raise label.fault("so its row may not belong with the others; remove or rename it")


def names(cell: Cell, words: str) -> bool:
    """Whether the cell is one of the alternatives in the pattern `words`, or its plural."""
    return bool(re.fullmatch(f"(?:{words})s?:?", cell.text, re.IGNORECASE))


def without_trailing(row: Row, texts: tuple[str, ...]) -> Row:
    """The row up to its last cell that holds none of `texts`."""
    return list(itertools.dropwhile(lambda cell: cell.text.lower() in texts, row[::-1]))[::-1]


def numbers_in(row: Row, margin: int, width: int) -> list[Number]:
    """The `width` numbers that must follow the first `margin` cells."""
    padding = (Cell(row[-1].row, row[-1].column + step) for step in itertools.count(1))
    numbers = []
    for cell in itertools.islice(itertools.chain(row, padding), margin, margin + width):
        if cell.number is None:
            hint = "; labels go on the left" if cell == row[-1] and is_word(cell) else ""
            raise cell.fault("but must be a number" + (hint if cell.text else "; type 0 for zero"))
        numbers.append(number(cell.value(), str(cell)))
    return numbers


def first(row: Row) -> Cell:
    """The first cell that holds anything."""
    return next(cell for cell in row if cell.text)


def has_numbers(row: Row) -> bool:
    """Whether any cell is a number."""
    return any(cell.number is not None for cell in row)


def counts_from(cells: Row, *starts: int) -> bool:
    """Whether the cells are consecutive whole numbers from one of `starts`."""
    return any(all(cell.number == n for n, cell in enumerate(cells, start)) for start in starts)


def heads_labels(cell: Cell) -> bool:
    """Whether a heading, such as "id" or none at all, marks its column as labels."""
    return len(cell.text) < 100 and bool(_INDEX_HEADING.fullmatch(cell.text))


def is_word(cell: Cell) -> bool:
    """Whether this is text, and no damaged number such as "5O", "#DIV/0!" or "nan"."""
    if cell.number is not None or cell.text.lower().lstrip("+-") in _NOT_LABELS:
        return False
    if re.fullmatch(r"#[A-Z/0]+[!?]?|=.*", cell.text):
        return False
    return cell.text[:1].isalpha() or cell.text == "#" or bool(re.search(r"[^\W\d]{3}", cell.text))


def label_number(label: Cell) -> Number | None:
    """A label's number, or the only one in its text, as in "price 20"."""
    if label.number is not None:
        return label.number
    found = re.findall(r"[0-9]+(?:[.,][0-9]+)?", label.text)
    return float(found[0].replace(",", ".")) if len(found) == 1 else None
