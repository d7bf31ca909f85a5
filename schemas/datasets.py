"""One definition for each input dataset. Readers, validation, templates and the manual all follow these."""

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["code", "text", "number", "integer", "month", "date"]


@dataclass(frozen=True)
class Column:
    """An `optional` column may be left out; a column that is optional or allows `blanks` may have empty cells."""

    name: str
    kind: Kind
    optional: bool = False
    blanks: bool = False
    minimum: float | None = None
    choices: tuple[str, ...] = ()


RECEIVED = Column("received", "date", optional=True)


@dataclass(frozen=True)
class Dataset:
    """A later row with the same `key` revises the earlier one.

    A file saved again replaces what it held for the values of `period` that it now covers. A `strict` dataset
    describes the design or the analysts' decisions, so none of its rows is ever quarantined: one bad row refuses it.
    """

    name: str
    fields: tuple[Column, ...]
    key: tuple[str, ...]
    period: str | None = None
    strict: bool = False

    @property
    def columns(self) -> tuple[Column, ...]:
        return (*self.fields, RECEIVED)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def measure(self) -> str | None:
        """The column that holds a row's figure, if it has one."""
        return next((column.name for column in self.fields if column.kind == "number" and column.blanks), None)


UNIT = Column("unit_id", "code")
FIRM = Column("firm_id", "code")
ESTABLISHMENT = Column("establishment_id", "code")
INDUSTRY = Column("industry", "code")
AREA = Column("area", "code")
MONTH = Column("month", "month")
SALES = Column("sales", "number", blanks=True, minimum=0)
TAX = Column("tax", "number", blanks=True, minimum=0)
PERIOD = (Column("period_start", "date", optional=True), Column("period_end", "date", optional=True))

DATASETS = {
    dataset.name: dataset
    for dataset in (
        Dataset(
            "sample",
            (
                Column("sample_id", "code"),
                UNIT,
                FIRM,
                INDUSTRY,
                Column("stratum", "code"),
                Column("stratum_size", "integer", minimum=1),
                Column("weight", "number", minimum=1),
                Column("first_month", "month"),
                Column("last_month", "month", optional=True),
                Column("advance_weight", "number", optional=True, minimum=1),
            ),
            key=("sample_id", "unit_id", "first_month"),
            strict=True,
        ),
        Dataset(
            "successions", (UNIT, Column("successor_id", "code"), MONTH), key=("unit_id", "successor_id"), strict=True
        ),
        Dataset(
            "returns",
            (UNIT, MONTH, replace(SALES, minimum=None), *PERIOD),
            key=("unit_id", "month"),
            period="month",
        ),
        Dataset(
            "frame",
            (
                ESTABLISHMENT,
                FIRM,
                INDUSTRY,
                AREA,
                Column("payroll", "number", blanks=True, minimum=0),
                Column("valid_from", "month", optional=True),
                Column("opened", "month", optional=True),
                Column("closed", "month", optional=True),
            ),
            key=("establishment_id", "valid_from"),
            period="valid_from",
        ),
        Dataset("adjacency", (Column("a", "code"), Column("b", "code")), key=("a", "b"), strict=True),
        Dataset("areas", (AREA, Column("name", "text")), key=("area",), strict=True),
        Dataset("store_sales", (ESTABLISHMENT, MONTH, SALES), key=("establishment_id", "month"), period="month"),
        Dataset("panel_sales", (INDUSTRY, AREA, MONTH, SALES), key=("industry", "area", "month"), period="month"),
        Dataset("panel_firms", (FIRM,), key=("firm_id",), strict=True),
        Dataset("tax", (UNIT, MONTH, TAX), key=("unit_id", "month"), period="month"),
        Dataset("tax_totals", (INDUSTRY, MONTH, TAX), key=("industry", "month"), period="month", strict=True),
        Dataset(
            "benchmarks",
            (INDUSTRY, Column("year", "integer", minimum=1900), SALES, *PERIOD),
            key=("industry", "year", "period_start"),
            strict=True,
        ),
        Dataset(
            "prices",
            (INDUSTRY, MONTH, Column("price", "number", blanks=True, minimum=0)),
            key=("industry", "month"),
            period="month",
            strict=True,
        ),
        Dataset("history", (INDUSTRY, MONTH, SALES), key=("industry", "month"), period="month", strict=True),
        Dataset(
            "overrides",
            (
                UNIT,
                MONTH,
                Column("action", "code", choices=("accept", "replace", "exclude", "confirm", "undo")),
                Column("value", "number", optional=True),
                Column("reason", "text"),
                Column("author", "text"),
            ),
            key=("unit_id", "month"),
            period="month",
            strict=True,
        ),
        Dataset(
            "daily",
            (Column("series", "code"), Column("date", "date"), Column("sales", "number", blanks=True)),
            key=("series", "date"),
            period="date",
        ),
        Dataset(
            "waivers",
            (FIRM, Column("first_month", "month", optional=True), Column("last_month", "month", optional=True)),
            key=("firm_id", "first_month"),
            strict=True,
        ),
    )
}
REQUIRED = ("sample", "returns")

# The sample as files bring it and the warehouse keeps it. In a selection file, `month` stands for both dates.
SAMPLE_ROWS = replace(
    DATASETS["sample"],
    fields=(
        *(replace(own, optional=True) if own.name == "first_month" else own for own in DATASETS["sample"].fields),
        replace(MONTH, optional=True),
    ),
    key=(*DATASETS["sample"].key, "month"),
)
