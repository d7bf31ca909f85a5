"""`tillroll daily`: the daily model on one series, without a survey."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from tillroll.cli.one_series import DateOrder, Dates, Decimal, Encoding, own_dates, read, reading, write
from tillroll.errors import Refusal


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A table with date and sales, or an office's download.", exists=True, dir_okay=False
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.", file_okay=False)],
    series: Annotated[str, typer.Option(help="The column or series to fit, if the file has several.")] = "",
    country: Annotated[str | None, typer.Option(help="Also try this country's public holidays: US, NZ, CA-QC.")] = None,
    holiday: Annotated[
        list[str] | None, typer.Option(help="Try only these, each NAME or NAME:BEFORE:AFTER; or 'none'.")
    ] = None,
    dates: Dates = None,
    outlier: Annotated[
        list[datetime] | None, typer.Option(formats=["%Y-%m-%d"], help="A day known to be an outlier.")
    ] = None,
    find_outliers: Annotated[bool, typer.Option(help="Search for additive outliers.")] = True,
    trend: Annotated[
        Literal["auto", "constant", "linear", "stochastic"],
        typer.Option(help="auto lets the level wander and shift; the others are the paper's."),
    ] = "auto",
    weekly: Annotated[
        Literal["auto", "atomic", "single"], typer.Option(help="Three components, one, or by AIC.")
    ] = "auto",
    log: Annotated[bool | None, typer.Option(help="Fit logarithms. Default: unless a value is negative.")] = None,
    decimal: Decimal = "auto",
    date_order: DateOrder = "auto",
    encoding: Encoding = "cp1252",
) -> None:
    """Adjust a daily series for weekly and annual seasonality and holidays."""
    from tillroll.methods.daily import choose_holidays, fit_daily
    from tillroll.publishing.daily_page import daily_page
    from tillroll.publishing.files import csv_text
    from tillroll.readers import read_daily

    try:
        holidays = choose_holidays([] if holiday == ["none"] else holiday or None, country, own_dates(dates))
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    sales = read(read_daily, file, series, reading(decimal, date_order, encoding))
    if log is None and not (log := not (sales < 0).any()):
        typer.echo("The series has negative values, so it is fitted without logarithms.")
    try:
        fit = fit_daily(
            sales,
            holidays=holidays,
            log=bool(log),
            trend=trend,
            weekly=weekly,
            outliers=outlier or [],
            find_outliers=find_outliers,
        )
    except ValueError as error:
        raise Refusal(f"{file.name} cannot be fitted: {error}.") from None
    tables = {"components.csv": fit.components, "effects.csv": fit.tried()}
    files = {name: csv_text(table.reset_index()) for name, table in tables.items()}
    write(out, files | {"index.html": daily_page(series or file.stem, fit)})
    kinds = fit.effects.kind
    lines = [
        f"Fitted {len(fit.components):,} days, with {(kinds == 'outlier').sum()} outliers.",
        f"Significant holidays: {', '.join(kinds.index[kinds == 'holiday']) or 'none'}.",
        *(f"Warning: {text}" for text in fit.warnings()),
        f"Page: {out / 'index.html'}",
    ]
    typer.echo("\n".join(lines))
