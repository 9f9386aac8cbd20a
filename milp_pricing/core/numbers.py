"""Reading numbers without losing their exact value.

A float stands for the decimal that it prints as, so 0.1 is one tenth. A number that no int or
float can stand for, such as "1/3", is kept as a Fraction.
"""

import math
import numbers
import re
import sys
from collections.abc import Mapping, Sequence, Set
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, shown
from milp_pricing.core.spelt_numbers import chosen_reading, doubt_between, is_money, readings

Number: TypeAlias = int | float | Fraction
Vector: TypeAlias = tuple[Number, ...]
Matrix: TypeAlias = tuple[Vector, ...]
Array: TypeAlias = NDArray[Any]


class ArrayLike(Protocol):
    """A NumPy array, or a pandas Series or DataFrame."""

    def __array__(self) -> Array: ...


# What a user may give for each of those. Text is such as "1/3".
NumberLike: TypeAlias = Number | Decimal | str | np.number[Any]
VectorLike: TypeAlias = Sequence[NumberLike] | ArrayLike
MatrixLike: TypeAlias = Sequence[VectorLike] | ArrayLike

_DIGIT_CEILING = 10**limits.MAX_DIGITS


def rational(value: Number) -> Fraction:
    """The exact value of a stored number."""
    return Fraction(Decimal(repr(value))) if isinstance(value, float) else Fraction(value)


def array(values: Any, exact: bool = False) -> Array:
    """Stored numbers as an array of floats, or of Fractions if `exact`."""
    if not exact:
        return np.array(values, dtype=float)
    return np.asarray(np.frompyfunc(rational, 1, 1)(np.array(values, dtype=object)), dtype=object)


def stored(value: Fraction) -> Number:
    """The plainest type that holds `value` exactly."""
    if value.denominator == 1:
        return value.numerator
    return float(value) if rational(float(value)) == value else value


def number(value: object, key: str, *, signed: bool = False) -> Number:
    """Check one finite number, which must not be negative unless `signed`."""
    if type(value) is np.float64 or type(value) is np.int64:
        value = value.item()
    # Plain ints and floats are most of any large input, and need no Fraction.
    if (type(value) is int or type(value) is float) and (value == 0 or 1e-100 < value < 1e15):
        return int(value) if value == int(value) else value
    exact = _fraction(value, key)
    if exact < 0 and not signed:
        raise InputError(f"{key} is {shown(stored(exact))}, but must not be negative")
    return stored(exact)


def positive(value: object, key: str) -> Number:
    """Check one number above 0."""
    checked = number(value, key, signed=True)
    if checked <= 0:
        raise InputError(f"{key} is {shown(checked)}, but must be above 0")
    return checked


def whole(value: object, key: str, least: int = 0, most: int | None = None) -> int:
    """Check a whole number in a range."""
    checked = number(value, key, signed=True)
    if not isinstance(checked, int):
        raise InputError(f"{key} is {shown(checked)}, but must be a whole number")
    if checked < least:
        raise InputError(f"{key} is {shown(checked)}, but must be at least {least}")
    if most is not None and checked > most:
        raise InputError(f"{key} is {shown(checked)}, above the limit of {most:,}")
    return checked


def flag(value: object, key: str) -> bool:
    """Check true or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} is {shown(value)}, but must be true or false")
    return bool(value)


def items(values: Any, key: str, most: int = limits.MAX_ENTRIES) -> list[Any]:
    """The entries of a list, tuple, array or pandas object; a table gives its rows."""
    if is_frame(values) and len(values) <= most:
        # By column, since one array for the whole table would change the types of its numbers.
        return list(zip(*(column.to_numpy() for _, column in values.items()), strict=True))
    if hasattr(values, "to_numpy") and not isinstance(values, type):
        values = values.to_numpy()
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        raise InputError(f"{key} has masked entries; fill them first")
    if isinstance(values, np.ndarray):
        values = np.asarray(values)[()]  # np.matrix to plain rows, and a 0-d array to a scalar
    if isinstance(values, str | bytes | bytearray | Mapping | Set):
        raise InputError(f"{key} is {shown(values)}, but must be a list")
    try:
        length = len(values)
    except TypeError:
        raise InputError(f"{key} is {shown(values)}, but must be a list") from None
    except OverflowError:
        raise InputError(f"{key} has more entries than the limit of {most:,}") from None
    if length > most:
        raise InputError(f"{key} has {length:,} entries, above the limit of {most:,}")
    return list(values)


def is_frame(values: object) -> bool:
    """Whether this is a pandas DataFrame, judged without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.DataFrame)


def vector(values: object, key: str, most: int = limits.MAX_ENTRIES) -> Vector:
    """Check a list of one or more numbers, none negative."""
    entries = items(values, key, most)
    if not entries:
        raise InputError(f"{key} is empty")
    try:  # naming each entry costs more than checking it, so that waits for a fault
        return tuple([number(entry, key) for entry in entries])
    except InputError:
        pass
    return tuple(number(entry, f"{key}[{index}]") for index, entry in enumerate(entries))


def _fraction(value: object, key: str) -> Fraction:
    if isinstance(value, bool | np.bool_ | np.timedelta64):  # each would pass for an integer
        raise InputError(f"{key} is {value}, but must be a number")
    if isinstance(value, numbers.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, float | np.floating | Decimal):
        exact = _decimal(str(value), key)
    elif isinstance(value, str) and is_money(value):
        found = readings(value)
        if not (plain := chosen_reading(value.strip(), found, set(), point_is_decimal=True)):
            raise InputError(f"{key} is {shown(value)}, {doubt_between(found)}")
        exact = _fraction(plain, key)
    elif isinstance(value, str):
        top, slash, bottom = value.partition("/")
        if slash and not (top.strip() and bottom.strip()):
            raise InputError(f"{key} is {shown(value)}, but must be a number")
        divisor = _decimal(bottom, key) if slash else 1
        if divisor == 0:
            raise InputError(f"{key} is {shown(value)}, which divides by zero")
        exact = _decimal(top, key) / divisor
    else:
        raise InputError(f"{key} is {shown(value)}, but must be a number")
    if max(abs(exact.numerator), exact.denominator) >= _DIGIT_CEILING:
        raise _too_many_digits(key)
    if exact and not limits.MIN_MAGNITUDE <= abs(exact) <= limits.MAX_MAGNITUDE:
        raise _out_of_range(key)
    return exact


def _decimal(text: str, key: str) -> Fraction:
    # Size is checked on the text, because making the Fraction of 1e999999999 would never end.
    if len(text) > limits.MAX_DIGITS:
        raise _too_many_digits(key)
    try:
        decimal = Decimal(text)
    except InvalidOperation:
        if re.fullmatch(r"[-+]?[\d_.]++[eE][-+]?[\d_]{18,}", text):  # too vast even for a Decimal
            raise _out_of_range(key) from None
        hint = ', such as 0.25 or "1/4"' if "," in text or "%" in text else ""
        raise InputError(f"{key} is {shown(text)}, but must be a number{hint}") from None
    if not decimal.is_finite():
        raise InputError(f"{key} is {text.strip().lower()[:9]}, but must be finite")
    if not decimal:
        return Fraction(0)
    if abs(decimal.adjusted()) > limits.MAX_DIGITS:
        raise _out_of_range(key)
    return Fraction(decimal)


def _too_many_digits(key: str) -> InputError:
    return InputError(f"{key} has more digits than the limit of {limits.MAX_DIGITS:,}")


def _out_of_range(key: str) -> InputError:
    power = round(math.log10(limits.MAX_MAGNITUDE))
    return InputError(f"{key} is outside the limits on a number's size, 1e-{power} to 1e{power}")


def settle(instance: object, **fields: object) -> None:
    """Store the checked fields of a frozen dataclass, from its `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
