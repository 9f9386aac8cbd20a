"""A matrix of transitions, kept as a square or as a long table of from, to and chance."""

import dataclasses
import re

from milp_pricing.core import limits
from milp_pricing.core.cells import Cell, Row
from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import Number
from milp_pricing.problem.chains import ROUNDING
from milp_pricing.problem.labelled.lists import chosen_column
from milp_pricing.problem.labelled.states import States, keys, stated_order
from milp_pricing.problem.labelled.table import (
    INDEX,
    Table,
    amount,
    cell_at,
    counts_from,
    direction_of,
    directions,
    is_text,
    is_word,
    mentions,
    names,
    without_total_column,
    without_total_rows,
)

_OPPOSITE = {"from": "to", "to": "from"}
_LEAVING = r"leav\w+|left|exit\w*|churn\w*|lost|gone|quit|out|drop\w*"


def matrix(table: Table, states: States) -> list[list[Number]]:
    """The chances, with a row and a column for each valuation in turn."""
    if ends := _long_columns(table, states.size):
        return _from_long(without_total_rows(table, by_state=True), states, *ends)
    size = states.size
    if _labels_the_columns(table, states):
        table = table.under_first_row()
    table = without_total_rows(without_total_column(_aligned(table, size)), by_state=True)
    table = _without_leavers(table, size)
    margin = max(table.width - size, table.margin)
    _check_shape(table, margin, size)
    rows = [[_chance(cell_at(row, margin + at)) for at in range(size)] for row in table.body]
    down, across = _orders(table, margin, states)
    rows = [[rows[row][column] for column in across] for row in down]
    return list(map(list, zip(*rows, strict=True))) if _is_transposed(table, margin, rows) else rows


def _orders(table: Table, margin: int, states: States) -> tuple[list[int], list[int]]:
    """The positions of the rows and of the columns. An axis without labels goes as the other."""
    size, sides = states.size, [table.column(at) for at in range(margin)]
    for at, side in enumerate(sides[table.margin :], table.margin):
        _check_labels(side, table, states, size > 2 or names(table.heading(at), INDEX))
    top = [cell_at(table.header, margin + at) for at in range(size)] if table.header else []
    # Of equally distinct labels the last are the user's own, since pandas' index comes first.
    varied = [side for side in sides[::-1] if len({cell.text for cell in side} - {""}) > 1]
    side = max(varied, key=lambda side: len({cell.text for cell in side}), default=[])
    axes = [axis for axis in (side, top) if any(cell.text for cell in axis)]
    if len(axes) == 2 and set(keys(side)) != set(keys(top)):
        axes = [a for a in axes if states.are_named_by(a) or not counts_from(a, 0, 1)] or axes
    orders = [states.order(table, axis) for axis in axes or [[]]]
    if len(orders) == 1 and orders[0] != sorted(orders[0]):
        table.warn("only one side has labels, and the other was taken to be in the same order")
    return orders[0], orders[-1]


def _chance(cell: Cell) -> Number:
    return 0 if -ROUNDING < float(cell.number or 0) < 0 else amount(cell)


def _labels_the_columns(table: Table, states: States) -> bool:
    """Whether the first row has the valuations, or counts them, or has other numbers as labels."""
    first, spare = table.body[0], len(table.body) > states.size
    cells = [cell for cell in first if cell.number is not None]
    if table.margin or len(table.body) < 2 or not cells:
        return False
    named = states.are_named_by(cells) or states.are_named_by(first[-states.size :])
    if named or not first[0].text or stated_order(cells, table.label_order):
        return spare or any(cell.value() > 1 for cell in cells)
    return spare and len(cells) <= states.size and counts_from(cells, 0, 1)


def _aligned(table: Table, size: int) -> Table:
    """R leaves out the corner, and a title that commas split is no header at all."""
    header, width = table.header, max(map(len, table.body))
    if header and header[0].text and size <= len(header) == width - 1:
        header = [header[0]._replace(text="", number=None), *header]
    elif header and (len(header) < width or width == size < len(header) > size + 1):
        return dataclasses.replace(table, header=[], titles=[*table.titles, header])
    return dataclasses.replace(table, header=header)


def _without_leavers(table: Table, size: int) -> Table:
    """Leave out a state for those who have left, whose chance is what the rest of a row lacks."""
    gone = [at for at, cell in enumerate(table.header) if mentions(cell, _LEAVING)]
    if len(gone) != 1 or table.width <= size or not gone[0]:
        return table
    heading, start = table.header[gone[0]], table.width - size - 1
    body = []
    for row in table.body:
        chances = [_chance(cell_at(row, at)) for at in range(start, table.width)]
        leaving = start and mentions(row[start - 1], _LEAVING)
        if leaving and sum(chances) > _chance(cell_at(row, gone[0])):
            raise row[start - 1].fault("but customers who have left cannot come back")
        if not leaving:
            _check_sum(chances, heading)
            body.append(row)
    return dataclasses.replace(table, body=body or table.body).without_column(gone[0])


def _check_sum(chances: list[Number], leavers: Cell) -> None:
    if abs((total := float(sum(chances))) - 1) > 0.005 * len(chances):
        raise leavers.fault(
            f"so the chances from each state must sum to 1, but some sum to {total:.6g}; "
            "if they are counts or percentages, divide them by that sum"
        )


def _check_shape(table: Table, margin: int, size: int) -> None:
    if len(table.body) != size:
        for cell in table.body[0][1:]:
            if cell.number is None and not is_word(cell):
                raise cell.fault("but must be a number or a label")
        labelled = "; if the first row has labels, use the valuations or text" * (not table.header)
        raise InputError(
            f"has {len(table.body)} rows of numbers, from {table.body[0][0]} on, but there are "
            f"{size} valuations" + labelled * (len(table.body) == size + 1)
        )
    for cell in table.header[margin:]:
        if margin and mentions(cell, "total|sum|all"):
            raise cell.fault("but its column is not the sum of the others; remove it")
    if table.margin and table.width - table.margin != size:
        raise InputError(f"has {table.width - table.margin} columns, for {size} valuations")
    if not margin and is_text(table.column(0)):
        raise InputError(f"has {table.width - 1} columns of numbers, for {size} valuations")
    if margin > 2:  # room for pandas' index beside the user's own labels
        raise max([*table.body, table.header], key=len)[-1].fault(
            f"but a row needs only {size} numbers; with decimal commas, separate cells by ';'"
        )


def _check_labels(side: Row, table: Table, states: States, marked: bool) -> None:
    """A column of numbers is one of labels only if they are the valuations, or count them.

    Unless it is `marked` as labels, 0, 1 could be chances too.
    """
    numbers = [cell for cell in side if cell.number is not None]
    known = states.are_named_by(side) or stated_order(side, table.label_order)
    if not numbers or known or (marked and counts_from(side, 0, 1)):
        return
    raise numbers[0].fault(
        f"so the table has more than {states.size} columns of numbers, or labels that are not the "
        f"valuations, {states.listed()}; remove what is not a chance, or set valuations"
    )


def _is_transposed(table: Table, margin: int, rows: list[list[Number]]) -> bool:
    """Whether the labels, the corner or a title say that the rows are "to"."""
    corner = " ".join(cell.text for cell in table.header[:margin]).lower()
    prose = " ".join([*(cell.text for row in table.titles for cell in row), corner]).lower()
    for first, second in _OPPOSITE.items():
        row, column = r"(rows?|↓)", r"(col(umn)?s?|→)"
        stated = rf"{row} ?(=|:|are) ?\W?{first}\b|{column} ?(=|:|are) ?\W?{second}\b"
        if re.search(rf"{stated}|\b{first} ?(\(rows?|↓)|↓ ?{first}\b", prose):
            return first == "to"
    banner = [cell for row in table.titles[-1:] for cell in row[1:] if not row[0].text]
    said = {direction_of(table.column(at)) for at in range(margin)}
    said |= {_OPPOSITE.get(direction_of(line), "") for line in (table.header[margin:], banner)}
    corner = re.sub(r"\bt ?\+ ?1|\b(new|end)\b", "to", corner)
    corner = re.sub(r"\bt ?- ?1|\b(old|start)\b", "from", corner)
    if len(said := said & _OPPOSITE.keys()) == 1:
        return said == {"to"}
    if len(directions(corner)) == 1 and (sides := re.fullmatch(r"(.+)[\\/](.+)", corner)):
        return directions(sides[1]) == ["to"] or directions(sides[2]) == ["from"]
    if directions(corner)[:2] == ["to", "from"]:
        return True
    if directions(corner) != ["to"]:
        return False
    # A lone "to" may head the labels below it, or those beside it.
    most = 1 + limits.MAX_ROW_EXCESS
    fits = [all(sum(line) <= most for line in lines) for lines in (rows, zip(*rows, strict=True))]
    if all(fits):
        raise table.header[margin - 1].fault(
            r"which could head the rows or the columns; write 'from\to' if each row is where "
            r"customers come from, and 'to\from' if each column is"
        )
    return fits[1]


def _long_columns(table: Table, size: int) -> tuple[int, int] | None:
    """The columns of "from" and of "to", if each row is one move."""
    # A heading with a number may be a range, such as "up to 25".
    said = [[] if mentions(cell, r"\d+") else directions(cell.text) for cell in table.header]
    if said.count(["from"]) == said.count(["to"]) == 1 and len(said) > 2:
        return said.index(["from"]), said.index(["to"])
    start = table.width - 3
    if start < 0 or len(table.body) <= size + (size == 3):
        return None
    ends = [[cell.text for cell in table.column(at)] for at in (start, start + 1)]
    if len(set(ends[0])) != size or len(set(ends[1]) - set(ends[0])) > 1:
        return None
    if len(set(zip(*ends, strict=True))) < len(table.body):
        return None
    swapped = said[start : start + 1] == [["to"]] or said[start + 1 : start + 2] == [["from"]]
    if not any(said):
        table.warn(
            "each row was read as from, to and chance; head the columns so, if that is right"
        )
    return (start + 1, start) if swapped else (start, start + 1)


def _from_long(table: Table, states: States, source: int, target: int) -> list[list[Number]]:
    """A move that is not listed has no chance."""
    others = [
        at
        for at in range(table.margin, table.width)
        if at not in (source, target) and not (at == 0 and names(table.heading(0), INDEX))
    ]
    chances = table.column(chosen_column(table, "transitions", others))
    starts, ends = table.column(source), table.column(target)
    labels: dict[str, Cell] = {}
    moves: dict[str, dict[str, Number]] = {}
    lines = zip(starts, ends, keys(starts), keys(ends), chances, strict=True)
    for start, end, first, second, cell in lines:
        if blank := next((label for label in (start, end) if not label.text), None):
            raise blank.fault("but each move needs a state at both ends")
        if second in moves.setdefault(first, {}):
            raise cell.fault(f"but the move from {start.text!r} to {end.text!r} is listed twice")
        moves[first][second] = _chance(cell)
        labels.setdefault(first, start)
    labels |= {key: cell for key, cell in zip(keys(ends), ends, strict=True) if key not in labels}
    gone = [key for key, cell in labels.items() if mentions(cell, _LEAVING)]
    if len(gone) == 1 and len(labels) > states.size:
        leavers = labels.pop(gone[0])
        if any(chance for end, chance in moves.pop(gone[0], {}).items() if end != gone[0]):
            raise leavers.fault("but customers who have left cannot come back")
        for row in moves.values():
            _check_sum(list(row.values()), leavers)
    if len(labels) != states.size:
        raise InputError(
            f"is a long table of moves between {len(labels)} states, but there are "
            f"{states.size} valuations, {states.listed()}"
        )
    known = list(labels)
    order = [known[at] for at in states.order(table, list(labels.values()))]
    return [[moves.get(start, {}).get(end, 0) for end in order] for start in order]
