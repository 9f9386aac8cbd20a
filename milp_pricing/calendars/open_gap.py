"""Which of the user's rows and variables a bound does not see in full."""

import itertools
from collections.abc import Iterable

import numpy as np

from milp_pricing.backends.program import Program
from milp_pricing.calendars.intervals.kept import Kept
from milp_pricing.core.numbers import Array
from milp_pricing.rows.blocks import NONE
from milp_pricing.rows.classified import ClassifiedRows

_MOST_NAMES = 6
_ADVICE = 'See "Constraints that solve well" in the manual.'


def what_holds_it_open(rows: ClassifiedRows, dualised: Array, kept: Kept | None = None) -> str:
    """A note for a result that stops short. Empty if nothing of the user's is to blame."""
    program, clauses = rows.master.program, []
    own = _own_constraints(program)
    averaged = [name for name in rows.rows.names[dualised].tolist() if _is_among(name, own)]
    # Implied rows stand for those on the user's variables.
    if dualised.max(initial=-1) >= rows.stated_count:
        averaged += [
            name for name in rows.rows.names[rows.on_free].tolist() if _is_among(name, own)
        ]
    if averaged:
        clauses.append(_on_average(averaged))
    if kept:
        carried = kept.blocks.carried[kept.blocks.carried != NONE]
        columns = rows.master.variables[rows.rows.free][np.append(kept.blocks.shared, carried)]
        if names := [program.name(program.variables[j].parent_component()) for j in columns]:
            clauses.append(f"knows {_listed(names)} only to within an interval")
        exact = np.setdiff1d(kept.blocks.rows, dualised)
        on_sales = rows.rows.names[exact[rows.on_sales[exact]]].tolist()
        if names := [name for name in on_sales if _is_among(name, own)]:
            clauses.append(f"knows the sales in {_listed(names)} only to within an interval")
    return _note(clauses)


def what_a_milp_relaxes(program: Program) -> str:
    """The same for a MILP, whose bound comes from an LP in which prices are fractions."""
    own = _own_constraints(program)
    return _note([_on_average(own)] if own else [])


def _own_constraints(program: Program) -> list[str]:
    written = itertools.compress(program.constraints, program.own_rows)
    return list(map(program.name, dict.fromkeys(row.parent_component() for row in written)))


def _on_average(names: Iterable[str]) -> str:
    return f"lets a mix of calendars meet {_listed(names)} on average"


def _note(clauses: list[str]) -> str:
    if not clauses:
        return ""
    return f"What may hold the gap open: the bound {'; and it '.join(clauses)}. {_ADVICE}"


def _is_among(name: str, components: list[str]) -> bool:
    """A row is named after its constraint, or after the block that holds that."""
    return any(each == name or each.startswith((f"{name}.", f"{name}[")) for each in components)


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    shown = distinct[:_MOST_NAMES]
    if len(distinct) > _MOST_NAMES:
        shown.append(f"{len(distinct) - _MOST_NAMES} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
