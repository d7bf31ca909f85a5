"""`tillroll adjust`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from tillroll.errors import Refusal


def command(
    file: Annotated[Path, typer.Argument(help="A monthly series: month, sales.")],
    out: Annotated[Path, typer.Option(help="The folder for adjusted.csv and its page.")],
    replicates: Annotated[Path | None, typer.Option(help="month and a column for each replicate.")] = None,
    series: Annotated[str, typer.Option(help="Which series, where the file holds several.")] = "",
    country: Annotated[str, typer.Option(help="US tests Labor Day and Thanksgiving as well as Easter.")] = "US",
    decimal: Annotated[Literal["auto", ".", ","], typer.Option(help="The decimal mark.")] = "auto",
    date_order: Annotated[Literal["auto", "mdy", "dmy"], typer.Option(help="The order of day and month.")] = "auto",
) -> None:
    """Seasonally adjust one series, with standard errors."""
    from tillroll.methods.seasonal import Options, adjust
    from tillroll.methods.seasonal.model import holidays_of
    from tillroll.publishing.adjust_page import adjust_page
    from tillroll.publishing.files import csv_text
    from tillroll.readers import read_monthly, read_replicates
    from tillroll.schemas.settings import parse_settings

    settings = parse_settings({"reading": {"decimal": decimal, "date_order": date_order}})
    values = read_monthly(file, series=series, settings=settings)
    values = values.loc[values.first_valid_index() : values.last_valid_index()]
    columns = read_replicates(replicates, settings).reindex(values.index) if replicates else None
    try:
        result = adjust(values, columns, options=Options(holidays_of(country)))
    except ValueError as error:
        raise Refusal(f"{file.name}: {error}.") from None
    out.mkdir(parents=True, exist_ok=True)
    (out / "adjusted.csv").write_text(
        csv_text(result.table.set_axis(values.index.astype(str)).rename_axis("month").reset_index()), encoding="utf-8"
    )
    (out / "index.html").write_text(adjust_page(series or file.stem, result), encoding="utf-8")
    for line in result.fit.model.trouble:
        typer.echo(f"Warning: {line}.")
    typer.echo(f"{len(values)} months adjusted. Page: {out / 'index.html'}")
