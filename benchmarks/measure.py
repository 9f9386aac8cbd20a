"""What the benchmarks share: their inputs, a clock, a cross-check and Markdown tables."""

import json
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

INPUTS = Path(__file__).with_name("inputs")
# From a separate implementation, rounded to 13 digits.
EXPECTED = json.loads((INPUTS / "expected.json").read_text())


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - started


def agree(ours: Any, theirs: Any, source: str) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-9):
        raise RuntimeError(f"the value is {ours!r}, but {source} gives {theirs!r}")


def show(title: str, header: str, rows: Sequence[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.3g}" if value < 999 else f"{value:,.0f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    names = header.split("|")
    lines = [" | ".join(map(cell, row)) for row in (names, ["---"] * len(names), *rows)]
    print(f"### {title}\n", *(f"| {line} |" for line in lines), "", sep="\n", flush=True)
