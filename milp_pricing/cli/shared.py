"""Arguments and output that several commands have in common."""

import datetime
import json
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from milp_pricing.core.errors import InputError

if TYPE_CHECKING:
    from milp_pricing.results.evaluation import Evaluation
    from milp_pricing.results.result import Result

File = Annotated[Path, typer.Argument(help="A model file, in TOML or JSON.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Epsilon = Annotated[float | None, typer.Option(help="Cut unbounded patience at this chance.")]
Csv = Annotated[Path | None, typer.Option(help="Write the calendar, by period, to this CSV file.")]
Xlsx = Annotated[Path | None, typer.Option(help="Write the calendar to this .xlsx workbook.")]
Plot = Annotated[Path | None, typer.Option(help="Draw the calendar to this image file.")]


@dataclass(frozen=True)
class CalendarFiles:
    """Where a calendar is to go. Making this checks the names, before any long work."""

    csv: Path | None
    xlsx: Path | None
    plot: Path | None

    def __post_init__(self) -> None:
        from milp_pricing.plot.policies import image_format

        require_folders(self.csv, self.xlsx, self.plot)
        if self.csv and self.csv.suffix.lower() in (".xlsx", ".xls"):
            raise InputError(f"cannot write {self.csv} as CSV; --xlsx writes a workbook")
        if self.xlsx and self.xlsx.suffix.lower() != ".xlsx":
            raise InputError(f"cannot write {self.xlsx}: its name must end in .xlsx")
        if self.plot:
            image_format(self.plot)

    def write(self, lap: "Evaluation", result: "Result | None" = None) -> None:
        from milp_pricing.files.writing import calendar_columns, write_csv, write_xlsx
        from milp_pricing.plot.policies import save_calendar

        if self.csv:
            write_csv(self.csv, calendar_columns(lap))
        if self.xlsx:
            write_xlsx(self.xlsx, calendar_columns(lap))
        if self.plot:
            save_calendar(result or lap, self.plot)


def print_json(document: dict[str, Any]) -> None:
    def plain(value: object) -> float | str:
        if isinstance(value, datetime.date):
            return value.isoformat()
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
