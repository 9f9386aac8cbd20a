"""The tables that `solve` prints below a result."""

from typing import Any

from milp_pricing.results.result import Result
from milp_pricing.results.tables import table_text
from milp_pricing.results.wording import cycle_text, figure


def ranking_text(ranking: list[Result]) -> str:
    rows = [
        [str(rank), figure(result.value or 0), result.status, cycle_text(result.calendar)]
        for rank, result in enumerate(ranking, start=1)
    ]
    kind = "Plan" if ranking[0].plan else "Cycle"
    return table_text([["Rank", "Value", "Status", kind], *rows], left=range(5))


def costs_text(costs: list[dict[str, Any]]) -> str:
    if not costs:
        return "The model has no rules."
    binds = {True: "yes", False: "no", None: "not known"}
    rows = [
        [
            row["rule"],
            *(
                "–" if row[key] is None else figure(row[key])
                for key in ("value_without", "regained")
            ),
            binds[row["binds"]],
            row["status"],
        ]
        for row in costs
    ]
    return table_text(
        [["Rule", "Value without", "Regained", "Binds", "Status without"], *rows], left=range(5)
    )
