"""Whole commands, each in a new process."""

import shlex
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import show, timed

# Arguments to Python, and how many runs to take the median of.
COMMANDS = {
    '-c "import milp_pricing"': 7,
    "-m milp_pricing --help": 7,
    "-m milp_pricing solve models/shop.toml": 7,
    "-m milp_pricing solve models/shop.toml --method lp": 3,
    "-m milp_pricing solve models/retail-52-weeks.toml": 3,
    "-m milp_pricing study": 1,
}


def main() -> None:
    rows = [
        [f"`python {line}`", runs, statistics.median(seconds(line) for _ in range(runs))]
        for line, runs in COMMANDS.items()
    ]
    show("Whole commands", "Command|Runs|Median, s", rows)


def seconds(line: str) -> float:
    command, root = [sys.executable, *shlex.split(line)], Path(__file__).parent.parent
    return timed(subprocess.run, command, cwd=root, check=True, capture_output=True)[1]
