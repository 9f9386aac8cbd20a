"""The cells of a sheet, and the numbers and dates that they stand for."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from milp_pricing.core.errors import InputError, shown
from milp_pricing.core.numbers import Number, number, rational, stored
from milp_pricing.core.spelt_dates import date_readings, spellings
from milp_pricing.core.spelt_numbers import chosen_reading, doubt_between, readings


class Cell(NamedTuple):
    """A place, counted from 0, with its text and the number that this stands for, if any.

    Where the text could be either of two numbers, `doubt` says so, and `value` refuses it.
    """

    row: int
    column: int
    text: str = ""
    number: Number | None = None
    doubt: str = ""
    name: str = ""  # for an entry of a pandas object, which has no letter and number

    def __str__(self) -> str:
        if self.name:
            return self.name
        letters, rest = "", self.column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"cell {letters}{self.row + 1}"

    def fault(self, cause: str) -> InputError:
        """The error that names this cell, what it holds and what is wrong with that."""
        content = "nan" if self.name and self.text == "nan" else shown(self.text)
        return InputError(f"{self} is {content if self.text else 'empty'}, {cause}")

    def value(self) -> Number:
        """The number, of either sign, in a cell that must hold one."""
        if self.number is None or self.doubt:
            raise self.fault(self.doubt or "but must be a number")
        return self.number


Row = list[Cell]


def cell_of(row: int, column: int, value: object, name: str = "") -> Cell:
    """The cell for a value of any type. Text is left for `with_numbers` to read."""
    try:
        found = None if isinstance(value, str) else number(value, "", signed=True)
    except InputError:  # a date, a range or a missing value, to be refused only if it is data
        found = None
    return Cell(row, column, "" if value is None else str(value).strip(), found, "", name)


def with_numbers(rows: list[Row], point_is_decimal: bool) -> list[Row]:
    """Read each text that spells a number.

    In "1.234" or "1,234" the mark could be a decimal mark or could group thousands. The sheet's
    other numbers decide. Failing that, a point is a decimal mark if `point_is_decimal`, unless it
    is in a sum of money such as "1.099 €".
    """
    texts = {cell.text for row in rows for cell in row if cell.number is None}
    spelt = {text: found for text in texts if (found := readings(text))}
    marks = {mark for found in spelt.values() if len(found) == 1 for mark in found}
    known: dict[str, tuple[Number, str]] = {}

    def read(cell: Cell) -> Cell:
        if cell.number is not None or (text := cell.text) not in spelt:
            return cell
        if text not in known:
            chosen = chosen_reading(text, spelt[text], marks, point_is_decimal)
            value = number(chosen or spelt[text]["."], str(cell), signed=True)
            value = stored(rational(value) / 100) if "%" in text else value
            known[text] = value, "" if chosen else doubt_between(spelt[text])
        return Cell(cell.row, cell.column, text, *known[text], cell.name)

    return [[read(cell) for cell in row] for row in rows]


def dates_in(cells: Sequence[Cell]) -> list[date]:
    """The dates in a column, which are refused if their days and months could be swapped."""
    found = date_readings([cell.text for cell in cells])
    if len(found) == 1:
        return found[0]
    advice = "write the dates as year-month-day"
    if found:
        cell, one, other = next(x for x in zip(cells, *found, strict=True) if x[1] != x[2])
        raise cell.fault(f"which could be {one} or {other}; {advice}")
    orders = {"dmy", "mdy", "ymd"}
    for cell in cells:
        if not (own := spellings(cell.text)):
            raise cell.fault("but must be a date, such as 2025-01-31")
        if not (orders := orders & own.keys()):
            break
    raise cell.fault(f"with day and month in another order than the dates above it; {advice}")
