"""A comparison as the command line prints it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from milp_pricing.core.errors import printable
from milp_pricing.results.result import Status
from milp_pricing.results.tables import MISSING, formatted, paragraph, table_text

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = ("Method", "Solver", "Status", "Value", "Bound", "Gap", "Build s", "Solve s", "Size")


def text(frame: "pd.DataFrame") -> str:
    """The runs under the name of each model, then their reasons, the versions and the verdict."""
    reasons = {reason: n for n, reason in enumerate(frame["reason"].dropna().unique(), start=1)}
    runs = list(frame.itertuples())
    rows: list[Sequence[str]] = [_HEADINGS, *(_cells(run, reasons) for run in runs)]
    if built := frame["formulation"].notna().any():
        names = ["Formulation", *frame["formulation"].fillna("problem")]
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    heading, *lines = table_text(rows, left=range(4 if built else 3)).splitlines()
    body, model = [f"  {heading}"], None
    for run, line in zip(runs, lines, strict=True):
        if run.model != model:
            body.append(printable(model := run.model))
        body.append(f"  {line}{'  DISAGREES' if run.disagrees else ''}")
    notes = [paragraph(f"[{number}] {reason}", "    ") for reason, number in reasons.items()]
    notes.append("Size is variables x constraints, or arcs where no solver was needed.")
    if len(versions := frame["version"].dropna().unique()):
        notes.append(paragraph(f"Versions: {', '.join(versions)}."))
    return "\n".join([*body, "", *notes, "", paragraph(_verdict(frame))])


def _cells(run: Any, reasons: dict[str, int]) -> list[str]:
    import pandas as pd

    if pd.notna(run.variables):
        size = f"{run.variables:,} x {run.constraints:,}"
    else:
        size = f"{run.arcs:,}" if pd.notna(run.arcs) else MISSING
    chosen = pd.notna(run.method_used) and run.method_used != run.method
    return [
        f"{run.method}: {run.method_used}" if chosen else run.method,
        run.solver if pd.notna(run.solver) else MISSING,
        run.status + (f" [{reasons[run.reason]}]" if pd.notna(run.reason) else ""),
        formatted(run.value, ".10g"),
        formatted(run.bound, ".10g"),
        formatted(run.gap, ".2g"),
        formatted(run.build_seconds, ".3f"),
        formatted(run.solve_seconds, ".3f"),
        size,
    ]


def _verdict(frame: "pd.DataFrame") -> str:
    if len(disputed := frame["model"][frame["disagrees"]].unique()):
        return (
            f"DISAGREEMENT on {', '.join(disputed)}: one run found what another proved "
            "impossible, so at least one of them is wrong."
        )
    proved = frame["status"].isin([Status.OPTIMAL, Status.INFEASIBLE])
    witnessed = int((proved.groupby(frame["model"]).sum() > 1).sum())
    return (
        f"No disagreement. Runs that ended with a proof: {proved.sum()} of {len(frame)}. "
        f"Models with two proofs or more: {witnessed} of {frame['model'].nunique()}."
    )
