"""`tillroll daily`: the daily model on one series, without a survey."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from tillroll.errors import Refusal


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table with date and sales.", exists=True, dir_okay=False)
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.", file_okay=False)],
    series: Annotated[str, typer.Option(help="The column or series to fit, if the file has several.")] = "",
    country: Annotated[str | None, typer.Option(help="Also try this country's public holidays: US, NZ, CA-QC.")] = None,
    holiday: Annotated[
        list[str] | None, typer.Option(help="Try only these, each NAME or NAME:BEFORE:AFTER; or 'none'.")
    ] = None,
    dates: Annotated[list[str] | None, typer.Option(help="Your own holiday: NAME[:BEFORE:AFTER]=DATE,DATE,...")] = None,
    outlier: Annotated[
        list[datetime] | None, typer.Option(formats=["%Y-%m-%d"], help="A day known to be an outlier.")
    ] = None,
    find_outliers: Annotated[bool, typer.Option(help="Search for additive outliers.")] = True,
    trend: Annotated[
        Literal["constant", "linear", "stochastic"], typer.Option(help="The freest trend to try.")
    ] = "linear",
    weekly: Annotated[
        Literal["auto", "atomic", "single"], typer.Option(help="Three components, one, or by AIC.")
    ] = "auto",
    log: Annotated[bool | None, typer.Option(help="Fit logarithms. Default: unless a value is negative.")] = None,
) -> None:
    """Adjust a daily series for weekly and annual seasonality and holidays."""
    from tillroll.methods.daily import choose_holidays, fit_daily
    from tillroll.publishing.daily_page import daily_page
    from tillroll.publishing.files import csv_text
    from tillroll.readers import read_daily

    try:
        holidays = choose_holidays(
            [] if holiday == ["none"] else holiday or None, country, dict(map(_own_dates, dates or []))
        )
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    sales = read_daily(file, series=series)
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
    page = daily_page(series or file.stem, fit)
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / "components.csv").write_text(csv_text(fit.components.reset_index()), encoding="utf-8")
        (out / "effects.csv").write_text(csv_text(fit.tried().reset_index()), encoding="utf-8")
        (out / "index.html").write_text(page, encoding="utf-8")
    except OSError as error:
        raise Refusal(f"{out} cannot be written: {error.strerror}. Choose another --out.") from None
    kinds = fit.effects.kind
    lines = [
        f"Fitted {len(fit.components):,} days, with {(kinds == 'outlier').sum()} outliers.",
        f"Significant holidays: {', '.join(kinds.index[kinds == 'holiday']) or 'none'}.",
        *(f"Warning: {text}" for text in fit.warnings()),
        f"Page: {out / 'index.html'}",
    ]
    typer.echo("\n".join(lines))


def _own_dates(text: str) -> tuple[str, list[date]]:
    name, _, days = text.partition("=")
    try:
        return name, [date.fromisoformat(day.strip()) for day in days.split(",")]
    except ValueError:
        raise ValueError(f"write --dates as in sale:1:0=2023-07-11,2024-07-16, not {text!r}") from None
