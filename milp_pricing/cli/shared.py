"""Arguments and output that several commands have in common."""

import json
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from milp_pricing.core.errors import InputError

File = Annotated[Path, typer.Argument(help="A model file, in TOML or JSON.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Epsilon = Annotated[float | None, typer.Option(help="Cut unbounded patience at this chance.")]
Csv = Annotated[Path | None, typer.Option(help="Write the calendar, by period, to this CSV file.")]


def print_json(document: dict[str, Any]) -> None:
    def plain(value: object) -> float:
        assert isinstance(value, Fraction)
        return float(value)

    print(json.dumps(document, indent=2, default=plain, allow_nan=False))


def require_folders(*outputs: Path | None) -> None:
    """Refuse an output that has nowhere to go, before the long work rather than after it."""
    for path in filter(None, outputs):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist")


def prices_in(words: Sequence[str]) -> list[str]:
    """Prices typed as `40 30 20`, `40,30,20` or `"(40, 30, 20)"`."""
    return " ".join(words).translate(str.maketrans(",()[]", "     ")).split()
