"""Saving models, results and tables."""

import csv
import warnings
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

import tomli_w

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, InputWarning, TooLargeError, printable, shown
from milp_pricing.files.atomic import replacing
from milp_pricing.files.text import PathLike, as_path
from milp_pricing.problem.document import laid_out, problem_to_dict
from milp_pricing.problem.problem import Problem
from milp_pricing.results.evaluation import Evaluation
from milp_pricing.results.result import Result

_SUFFIXES = {Problem: (".toml", ".json"), Result: (".json", ".csv"), Evaluation: (".csv",)}


def save(item: Problem | Result | Evaluation, path: PathLike) -> None:
    """Write a file, whole or not at all, in the format that its suffix names.

    A problem goes to .toml or .json, and a result to .json. The calendar of a result or an
    evaluation goes to .csv, with a row for each period.
    """
    kind = next((kind for kind in _SUFFIXES if isinstance(item, kind)), None)
    if kind is None:
        raise InputError(f"save takes a Problem, a Result or an Evaluation, not {shown(item)}")
    file = as_path(path)
    name, suffix = printable(str(file)), file.suffix.lower()
    if suffix not in _SUFFIXES[kind]:
        choices = " or ".join(_SUFFIXES[kind])
        raise InputError(f"{name}: the name of a saved {kind.__name__} must end in {choices}")
    if isinstance(item, Problem):
        document = problem_to_dict(item)
        content = (_toml(document) if suffix == ".toml" else laid_out(document) + "\n").encode()
        if len(content) > (
            most := limits.MAX_TOML_BYTES if suffix == ".toml" else limits.MAX_FILE_BYTES
        ):
            raise TooLargeError(
                f"{name} would be above the limit of {most:,} bytes for a {suffix} model"
            )
    elif isinstance(item, Result) and suffix == ".json":
        content = f"{item.to_json()}\n".encode()
        if len(content) > limits.MAX_RESULT_BYTES:  # a long run's result is worth keeping anyway
            message = f"{name} is too large for load_result; Result.from_json reads its text"
            warnings.warn(message, InputWarning, stacklevel=2)
    else:
        write_csv(file, _calendar(item).columns())
        return
    with replacing(file) as temporary:
        temporary.write_bytes(content)


def write_csv(path: PathLike, columns: Mapping[str, Sequence[Any]]) -> None:
    """Write named columns of equal length. No text in them becomes a spreadsheet formula."""
    if as_path(path).suffix.lower() in (".xlsx", ".xls"):
        raise InputError(f"cannot write {path}: tables are written as CSV, so name it .csv")
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: object) -> object:
    if value is None or isinstance(value, Number):
        return value if value == value else None  # NaN is pandas' empty cell
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    pieces = printable(str(value)).split(";")
    return ";".join(
        f"'{piece}" if piece.lstrip(' "').startswith(("=", "+", "-", "@")) else piece
        for piece in pieces
    )


def _calendar(item: Result | Evaluation) -> Evaluation:
    if isinstance(item, Evaluation):
        return item
    if item.evaluation is None:
        raise InputError(f"a result that is {item.status} has no calendar")
    return item.evaluation


def _toml(document: dict[str, Any]) -> str:
    """tomli_w would give each number of a matrix its own line, so lists are laid out here."""
    text = ""
    for key, value in document.items():
        if not isinstance(value, list):
            text += tomli_w.dumps({key: value})
        elif isinstance(value[0], dict):
            text += "".join(f"\n[[{key}]]\n{_toml(section)}" for section in value)
        else:
            text += f"{key} = {laid_out(value)}\n"
    return text
