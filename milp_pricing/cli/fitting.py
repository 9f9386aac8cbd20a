"""The `fit` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import milp_pricing as mp
from milp_pricing.cli.shared import Json, prices_in, print_json, require_folders
from milp_pricing.core.errors import InputError, printable, shown

if TYPE_CHECKING:
    import pandas as pd

Argument, Option = typer.Argument, typer.Option


def fit(
    sales: Annotated[Path, Argument(help="A CSV or xlsx file, with a row for each period.")],
    model: Annotated[
        Path | None, Argument(help="The .toml file to write. With --by, a folder for them all.")
    ] = None,
    prices: Annotated[
        str | None, Option(help="The ladder, as in 2,2.5,3. Default: from the data.")
    ] = None,
    covariates: Annotated[
        list[str] | None,
        Option("--covariates", "--covariate", help="Other columns that move demand, as in a,b."),
    ] = None,
    price: Annotated[str, Option(help="The column of prices.")] = "price",
    units: Annotated[str, Option(help="The column of units sold.")] = "units",
    period: Annotated[str | None, Option(help="The column of dates or period numbers.")] = None,
    where: Annotated[list[str] | None, Option(help="Keep some rows, as in product=tea.")] = None,
    by: Annotated[str | None, Option(help="Fit each value of this column, on all cores.")] = None,
    workers: Annotated[int | None, Option(help="With --by, the number of processes.")] = None,
    horizon: Annotated[int | None, Option(help="Periods to plan. Default: a quarter.")] = None,
    unit_cost: Annotated[str, Option(help="The cost of each unit sold.")] = "0",
    tail: Annotated[float, Option(help="Judge by this worst share of the scenarios.")] = 0.25,
    scenarios: Annotated[int, Option(help="How many scenarios to write.")] = 20,
    seed: Annotated[int, Option(help="Decides which scenarios are drawn.")] = 0,
    json: Json = False,
    plot: Annotated[Path | None, Option(help="Draw real and fitted sales to this image.")] = None,
) -> None:
    """Fit customers to a sales history, and write next quarter's plan as a model file."""
    from milp_pricing.fitting.model_file import model_path
    from milp_pricing.plot.fits import save_fitted_sales
    from milp_pricing.plot.policies import image_format

    options: dict[str, Any] = {
        "prices": None if prices is None else prices_in([prices]),
        "covariates": [name.strip() for names in covariates or () for name in names.split(",")],
        "price": price,
        "units": units,
        "period": period,
        "where": dict(map(_condition, where or ())),
        "seed": seed,
    }
    plan: dict[str, Any] = {
        "horizon": horizon,
        "tail": tail,
        "count": scenarios,
        "unit_cost": unit_cost,
    }
    require_folders(model, plot)
    if by is not None:
        if model is None or plot or model.suffix.lower() == ".toml":
            raise InputError("--by needs a folder for the models, and cannot go with --plot")
        from milp_pricing.fitting.products import fit_each

        _show_products(fit_each(sales, by, model, options, plan, workers), json)
        return
    if model:
        model_path(model)
    if plot:
        image_format(plot)
    fitted = mp.fit(sales, **options)
    if json:
        print_json(fitted.summary())
    else:
        print(fitted, flush=True)
    if plot:
        save_fitted_sales(fitted, plot)
    if model:
        fitted.save(model, **plan)
        if not json:
            name = printable(str(model))
            print(
                f"\nWrote {name}. Next:\n"
                f"  milp-pricing solve {name} --gap 0.01 --time-limit 60 --xlsx calendar.xlsx"
            )


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--where is {shown(text)}, but must be such as product=tea")
    return column.strip(), value


def _show_products(found: "pd.DataFrame", json: bool) -> None:
    """A line for each product. The exit status is 2 if any could not be fitted."""
    from milp_pricing.results.tables import MISSING, paragraph, table_text

    rows = found.astype(object).where(found.notna(), None).to_dict("records")
    failed = [row for row in rows if row.get("error")]
    if json:
        print_json({"products": [row | {"model": None} if row in failed else row for row in rows]})
    else:
        figures = {
            "stay": "stay",
            "fit error": "fit_error",
            "regression": "lagged_regression_error",
        }
        lines = [["product", "waiting", *figures, "model"]] + [
            [
                row["product"],
                "shown" if row["waiting_shown"] else "not shown",
                *(MISSING if row[key] is None else f"{row[key]:.3f}" for key in figures.values()),
                row["model"],
            ]
            for row in rows
            if row not in failed
        ]
        print(table_text(lines, left=(0, 1, 5)))
        for row in failed:
            print(paragraph(f"Not fitted: {row['product']}: {row['error']}", "  "))
    raise typer.Exit(2 if failed else 0)
