"""`tillroll adjust`"""

from pathlib import Path
from typing import Annotated

import typer

from tillroll.cli.one_series import DateOrder, Dates, Decimal, Encoding, own_dates, read, reading, write
from tillroll.errors import Refusal


def command(
    file: Annotated[Path, typer.Argument(help="A table with month and sales, or a statistics office's download.")],
    out: Annotated[Path, typer.Option(help="The folder for adjusted.csv and its page.")],
    replicates: Annotated[Path | None, typer.Option(help="month and a column for each replicate.")] = None,
    series: Annotated[str, typer.Option(help="Which series, where the file holds several.")] = "",
    country: Annotated[str, typer.Option(help="Whose moving holidays are tried: US, CN, GB-ENG.")] = "US",
    dates: Dates = None,
    decimal: Decimal = "auto",
    date_order: DateOrder = "auto",
    encoding: Encoding = "cp1252",
) -> None:
    """Seasonally adjust one series, with standard errors."""
    from tillroll.methods.seasonal import Options, adjust
    from tillroll.methods.seasonal.model import holidays_of
    from tillroll.publishing.adjust_page import adjust_page
    from tillroll.publishing.files import csv_text
    from tillroll.readers import read_monthly, read_replicates

    try:
        options = Options(holidays_of(country, own_dates(dates)))
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    settings = reading(decimal, date_order, encoding)
    values = read(read_monthly, file, series, settings)
    values = values.loc[values.first_valid_index() : values.last_valid_index()]
    columns = read_replicates(replicates, settings).reindex(values.index) if replicates else None
    try:
        result = adjust(values, columns, options=options)
    except ValueError as error:
        raise Refusal(f"{file.name}: {error}.") from None
    table = result.table.set_axis(values.index.astype(str)).rename_axis("month").reset_index()
    write(out, {"adjusted.csv": csv_text(table), "index.html": adjust_page(series or file.stem, result)})
    for line in result.fit.model.trouble:
        typer.echo(f"Warning: {line}.")
    typer.echo(f"{len(values)} months adjusted. Page: {out / 'index.html'}")
