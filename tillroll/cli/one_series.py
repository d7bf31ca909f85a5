"""What `tillroll adjust` and `tillroll daily` share: they read one series from a file, and write to a folder."""

from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tillroll.errors import Refusal

if TYPE_CHECKING:
    import pandas as pd

    from tillroll.schemas.settings import Settings

Decimal = Annotated[Literal["auto", ".", ","], typer.Option(help="The decimal mark.")]
DateOrder = Annotated[Literal["auto", "mdy", "dmy"], typer.Option(help="The order of day and month.")]
Encoding = Annotated[str, typer.Option(help="The encoding of a text file that is not UTF-8.")]
Dates = Annotated[list[str] | None, typer.Option(help="Your own holiday: NAME[:BEFORE:AFTER]=DATE,DATE,...")]


def reading(decimal: str, date_order: str, encoding: str) -> "Settings":
    from tillroll.schemas.settings import parse_settings

    return parse_settings({"reading": {"decimal": decimal, "date_order": date_order, "encoding": encoding}})


def read(reader: Callable[..., "pd.Series"], file: Path, series: str, settings: "Settings") -> "pd.Series":
    """Also says what the reader took, and what it left out."""
    values = reader(file, series=series, settings=settings)
    for line in values.attrs.get("notes", []):
        typer.echo(line)
    return values


def own_dates(given: list[str] | None) -> dict[str, list[date]]:
    dates = {}
    for text in given or []:
        name, _, days = text.partition("=")
        try:
            dates[name] = [date.fromisoformat(day.strip()) for day in days.split(",")]
        except ValueError:
            raise ValueError(f"write --dates as in sale:1:0=2023-07-11,2024-07-16, not {text!r}") from None
    return dates


def write(out: Path, files: Mapping[str, str]) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (out / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise Refusal(f"{out} cannot be written: {error.strerror}. Choose another --out.") from None
