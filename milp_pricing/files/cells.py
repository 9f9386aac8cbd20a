"""The cells of a sheet, and the ways in which people spell a number in one."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, shown
from milp_pricing.core.numbers import Number, number, rational, stored

_SPACES = " \u00a0\u202f\u2009'’"
_CURRENCIES = "$€£¥ \u00a0\u202f"
_GROUPED = "[1-9][0-9]{{0,2}}(?:[{}][0-9]{{3}})++"
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])(?:{_GROUPED.format(other + _SPACES)}|[0-9]*+)"
        rf"(?:[{mark}][0-9]*+)?(?:[eE][+-]?[0-9]++)?"
    )
    for mark, other in (".,", ",.")
}
_FRACTION = re.compile(r"[+-]?[0-9]++ ?/ ?[0-9]++")


class Cell(NamedTuple):
    """A place, counted from 0, with its text and the number that this stands for, if any."""

    row: int
    column: int
    text: str = ""
    number: Number | None = None

    def __str__(self) -> str:
        letters, rest = "", self.column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"cell {letters}{self.row + 1}"

    def fault(self, cause: str) -> InputError:
        """The error that names this cell, what it holds and what is wrong with that."""
        return InputError(f"{self} is {shown(self.text) if self.text else 'empty'}, {cause}")


Row = list[Cell]


def readings(text: str) -> dict[str, str]:
    """For each decimal mark with which `text` is a number, that number in plain spelling."""
    if len(text) > limits.MAX_DIGITS:
        return {}
    text = text.strip(_CURRENCIES).replace("−", "-")
    if _FRACTION.fullmatch(text):
        return dict.fromkeys(".,", text)
    digits = text.removesuffix("%").rstrip()
    return {
        mark: re.sub(f"[^-+0-9eE{mark}]", "", digits).replace(",", ".")
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(digits)
    }


def with_numbers(rows: list[Row], point_is_decimal: bool) -> list[Row]:
    """Read each text that spells a number.

    In "1.234" or "1,234" the mark could be a decimal mark or could group thousands. The sheet's
    other numbers decide. Failing that, a point is a decimal mark if `point_is_decimal`.
    """
    texts = {cell.text for row in rows for cell in row if cell.number is None}
    spelt = {text: found for text in texts if (found := readings(text))}
    marks = _marks_in_use(spelt.values())
    known: dict[str, Number] = {}

    def read(cell: Cell) -> Cell:
        if cell.number is not None or cell.text not in spelt:
            return cell
        if cell.text not in known:
            value = number(_chosen(cell, spelt[cell.text], marks, point_is_decimal), str(cell))
            known[cell.text] = stored(rational(value) / 100) if "%" in cell.text else value
        return Cell(cell.row, cell.column, cell.text, known[cell.text])

    return [[read(cell) for cell in row] for row in rows]


def _marks_in_use(numbers: Iterable[dict[str, str]]) -> set[str]:
    return {mark for found in numbers if len(found) == 1 for mark in found}


def _chosen(cell: Cell, found: dict[str, str], marks: set[str], point_is_decimal: bool) -> str:
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    own = "." if "." in cell.text else ","
    if "%" in cell.text or (own == "." and point_is_decimal and not marks):
        return found[own]
    if len(marks) == 1:
        return found[next(iter(marks))]
    raise cell.fault(
        f"which could be {found[own]} or {found[own].replace('.', '')}; add a fourth decimal, "
        "or drop the thousands separator"
    )
