"""pandas objects as input. They are read by position, so their labels must not say otherwise."""

import sys
from numbers import Real
from typing import Any

from milp_pricing.core.errors import InputError, shown
from milp_pricing.core.numbers import is_frame, items


def check_labels(arrivals: Any, valuations: Any, transitions: Any, beliefs: Any) -> None:
    """Refuse a segment whose pandas objects list the same states in different orders."""
    given = {"transitions": transitions, "beliefs": beliefs}
    axes = {
        f"the {side} of {key}": list(labels)
        for key, frame in given.items()
        if is_frame(frame)
        for side, labels in (("rows", frame.index), ("columns", frame.columns))
    }
    for key, series in (("arrivals", arrivals), ("valuations", valuations)):
        # A Series that merely numbers its entries may come from a table sorted on purpose.
        if _is_series(series) and set(series.index) != set(range(len(series))):
            axes[f"the entries of {key}"] = list(series.index)
    orders: dict[frozenset[str], tuple[str, list[str]]] = {}
    if axes and valuations is not None:
        stated = list(map(_text, items(valuations, "valuations")))
        orders[frozenset(stated)] = "the valuations", stated
    for place, labels in axes.items():
        texts = list(map(_text, labels))
        other, order = orders.setdefault(frozenset(texts), (place, texts))
        numeric = all(isinstance(label, Real) for label in labels)
        if valuations is None and numeric and labels != sorted(labels):
            other, order = "the prices", []
        if texts != order:
            raise InputError(
                f"{place} are labelled {shown(labels)}, in another order than {other}; they are "
                "read by position, so sort them, or pass .to_numpy() if the order is right"
            )


def unpadded(rows: Any, key: str) -> list[Any]:
    """The rows of a table, less the missing values with which a DataFrame pads short ones."""
    entries = items(rows, key)
    if not is_frame(rows):
        return entries
    present = rows.notna().to_numpy()
    return [
        row[: 1 + max(marks.nonzero()[0], default=0)]
        for row, marks in zip(entries, present, strict=False)
    ]


def _is_series(values: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series)


def _text(label: Any) -> str:
    """A label as text, so that 20, 20.0 and read_csv's "20" are the same."""
    return str(label).removesuffix(".0")
