"""The package's exceptions, and help with wording them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Number


class PricingError(Exception):
    """The base of every error that this package raises."""


class InputError(PricingError, ValueError):
    """A model, a file or an option is wrong. The message names the key."""


class UnsupportedError(InputError):
    """The input is sound, but the method, solver or feature asked for cannot take it."""


class TooLargeError(UnsupportedError):
    """The work would not fit, and was refused before it began."""


class SolverError(PricingError, RuntimeError):
    """A solver failed, or gave an answer that did not survive checking."""


class InputWarning(UserWarning):
    """An input was adjusted in a documented way."""


def shown(value: object) -> str:
    """A user's value, short and free of control characters, for a message."""
    try:
        text = printable(str(value) if isinstance(value, Number) else repr(value))
    except (ValueError, RecursionError):  # too many digits, or too deeply nested, to print
        return f"an oversized {type(value).__name__}"
    return text if len(text) <= 60 else text[:57] + "..."


def printable(text: str) -> str:
    """A user's text with its control characters spelt out, so that no terminal obeys them."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def unknown(what: str, word: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one if any is near."""
    names = list(known)
    close = difflib.get_close_matches(word[:100].lower(), names, 1) if isinstance(word, str) else []
    hint = f"did you mean {close[0]!r}?" if close else f"the choices are {', '.join(names)}"
    return InputError(f"unknown {what} {shown(word)}; {hint}")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}{error}") from None
