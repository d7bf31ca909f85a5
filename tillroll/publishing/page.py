"""Self-contained HTML pages, built from text, tables and Vega-Lite charts. Whatever goes in stays text."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from numpy.typing import ArrayLike

from tillroll.cache import kept_for_user

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8a8f98"
DECIMALS = 4  # of a chart's data

Columns: TypeAlias = pd.DataFrame | Mapping[str, Any]  # frames are slow to make for hundreds of small charts


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "lead", "note", "warning"] = "plain"


@dataclass(frozen=True)
class Links:
    """Relative paths, each with its text."""

    targets: Mapping[str, str]


@dataclass(frozen=True)
class Table:
    """`formats` gives a column's format, such as `,.0f`. A missing value is left blank.

    Columns of two levels get a heading for each group. With `depths`, the first column heads the rows, is indented,
    and stays in view on a narrow screen. The rows whose positions are in `strong` are bold.
    """

    rows: pd.DataFrame
    caption: str = ""
    formats: Mapping[Any, str] = field(default_factory=dict)
    depths: Sequence[int] = ()
    strong: Collection[int] = ()

    def groups(self) -> list[tuple[str, int]]:
        """The upper headings, each with its number of columns."""
        names = self.rows.columns.get_level_values(0) if self.rows.columns.nlevels > 1 else []
        return [(name, len(list(own))) for name, own in groupby(names)]

    def cells(self) -> list[list[str]]:
        formats = [
            self.formats.get(name, ",.2f" if kind.kind == "f" else "") for name, kind in self.rows.dtypes.items()
        ]
        return [
            [
                "" if pd.isna(value) else value if isinstance(value, str) else format(value, spec)
                for value, spec in zip(row, formats, strict=True)
            ]
            for row in self.rows.itertuples(index=False)
        ]

    def numeric(self) -> list[bool]:
        return [name in self.formats or kind.kind in "iuf" for name, kind in self.rows.dtypes.items()]


@dataclass(frozen=True)
class Chart:
    """A single or layered Vega-Lite view of `data`, as wide as its place. Small charts stand side by side."""

    caption: str
    data: Columns
    spec: Mapping[str, Any]
    small: bool = False

    def document(self) -> dict[str, Any]:
        names, columns = list(self.data), (_for_json(column) for _, column in self.data.items())
        values = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        return {"width": "container", "height": 200 if self.small else 280, "data": {"values": values}, **self.spec}


def _for_json(column: ArrayLike) -> list[Any]:
    """Whatever is missing or infinite becomes null."""
    values = np.asarray(column)
    if values.dtype.kind == "f":
        return np.where(np.isfinite(values), values.round(DECIMALS), np.array(None)).tolist()
    plain = np.datetime_as_string(values, "ms") if values.dtype.kind == "M" else values
    return np.where(pd.isna(values), np.array(None), plain).tolist()


@dataclass(frozen=True)
class Tiles:
    """Key figures side by side, each as its title, its number and a line under it."""

    figures: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Intervals:
    """Rows of label, estimate, low, high and text, drawn against a line at zero. Long labels wrap."""

    caption: str
    rows: pd.DataFrame

    def place(self, value: float) -> str:
        """How far along the track a value lies."""
        low, high = self._span
        return f"{100 * (value - low) / (high - low or 1):.1f}%"

    @cached_property
    def _span(self) -> tuple[float, float]:
        return min(0, self.rows.low.min()), max(0, self.rows.high.max())


@dataclass(frozen=True)
class Section:
    """A heading with what stands under it. A folded section opens on a click."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False


Block = Text | Links | Table | Chart | Tiles | Intervals | Section


def escaping_templates(folder: Path) -> Environment:
    """The templates in a folder, set so that users' text stays text and an unknown name is an error."""
    return Environment(
        loader=FileSystemLoader(folder),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


@cache
def templates() -> Environment:
    environment = escaping_templates(Path(__file__).parent / "templates")
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    environment.globals.update(kind=lambda block: type(block).__name__, vega=chart_script, palette=PALETTE)
    return environment


@cache
def chart_script() -> str:
    """The script that draws charts. Making it, once for a user, holds Python for seconds."""
    return kept_for_user("charts", version("vl-convert-python"), _bundled)


def _bundled() -> str:
    import vl_convert

    return vl_convert.javascript_bundle().replace("</script", "<\\/script")  # type: ignore[call-arg]


def render(title: str, subtitle: str, blocks: Sequence[Block], *, contents: bool = True) -> str:
    """A page that needs no network and no other file."""
    return (
        templates()
        .get_template("page.html")
        .render(title=title, subtitle=subtitle, blocks=blocks, contents=contents, charted=_charted(blocks))
    )


def _charted(blocks: Sequence[Block]) -> bool:
    return any(isinstance(block, Chart) or (isinstance(block, Section) and _charted(block.blocks)) for block in blocks)
