"""The `show` command: a model as it was understood, before any work is spent on it."""

from typing import TYPE_CHECKING, Annotated

import typer

import milp_pricing as mp
from milp_pricing.cli.shared import File

if TYPE_CHECKING:
    pass


def show(
    file: File,
    whole: Annotated[bool, typer.Option("--all", help="Do not cut long tables short.")] = False,
) -> None:
    """Print a model as it was understood, and its size."""
    from milp_pricing.cli.model_text import model_text

    print(model_text(mp.load(file), whole))
