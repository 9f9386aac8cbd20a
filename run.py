"""Set up a private environment in .venv, and run something in it. Needs only Python 3.11 or later.

python3 run.py solve models/shop.toml    any milp-pricing command
python3 run.py test [pytest options]     the tests
python3 run.py lint                      ruff, mypy and import-linter
python3 run.py docs                      the manual, built into site/
python3 run.py benchmarks [names]        the benchmarks
python3 run.py install [extras]          only set up, perhaps with extras such as scip
"""

import hashlib
import importlib.util
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / "python")

# For each task: the extra that it needs, and its commands. The user's arguments go to the last.
TASKS = {
    "test": ("test", [[PYTHON, "-m", "pytest", "-n", "auto", "--maxprocesses", "4"]]),
    "benchmarks": ("benchmarks", [[PYTHON, "-m", "benchmarks"]]),
    "docs": ("docs", [[PYTHON, "-m", "zensical", "build", "--clean", "--strict"]]),
    "lint": (
        "lint",
        [
            [PYTHON, "-m", "ruff", "check"],
            [PYTHON, "-m", "ruff", "format", "--check"],
            [PYTHON, "-m", "mypy"],
            [str(PROGRAMS / "lint-imports")],
        ],
    ),
}


def install(extras: list[str]) -> None:
    """Install what is missing. A stamp for each extra spares pip's time on later runs."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / f"installed-{name}-{digest[:12]}" for name in ["package", *extras]]
    if all(stamp.exists() for stamp in stamps):
        return
    print(f"Setting up {ENVIRONMENT}; the first time takes a few minutes.", file=sys.stderr)
    # Debian leaves ensurepip out of its Python, so a pip from outside may have to fill in.
    has_own_pip = importlib.util.find_spec("ensurepip") is not None
    if not has_own_pip and importlib.util.find_spec("pip") is None:
        sys.exit("This Python has neither venv's pip nor its own. On Debian, install python3-venv.")
    if not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, with_pip=has_own_pip, symlinks=os.name != "nt")
    pip = (
        [PYTHON, "-m", "pip"] if has_own_pip else [sys.executable, "-m", "pip", "--python", PYTHON]
    )
    target = f".[{','.join(extras)}]" if extras else "."
    quiet = ["--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "install", *quiet, "--editable", target], cwd=ROOT, stdout=2):
        sys.exit("The installation failed; pip's reasons are above.")
    for stamp in stamps:
        stamp.touch()


def call(command: list[str], folder: Path | None) -> int:
    """Run a command to its end. Ctrl-C is the command's to handle, so that it keeps its result."""
    with subprocess.Popen(command, cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip can check)
        sys.exit("milp-pricing needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    name, *rest = arguments
    if name == "install":
        install(rest)
        return 0
    if name not in TASKS:
        install([])
        return call([PYTHON, "-m", "milp_pricing", *arguments], None)
    extra, commands = TASKS[name]
    install([extra])
    statuses = [call(command, ROOT) for command in [*commands[:-1], commands[-1] + rest]]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
