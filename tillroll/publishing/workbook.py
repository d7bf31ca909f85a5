"""`tables.xlsx`, laid out like the Census Bureau's advance release."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time
from io import BytesIO

import pandas as pd
import xlsxwriter

from tillroll.publishing.public import COVERAGE_CLASSES, MARKS, STAGE_MARKS, Public, month_name

WHOLE, TENTHS = "#,##0", "0.0"
NOTES = [
    "(a) Advance estimate. (p) Preliminary estimate. (r) Revised estimate.",
    *(f"({mark}) {text.capitalize()}." for mark, text in MARKS.items()),
    "Adjusted figures allow for the season, trading days and moving holidays, but not for prices.",
    "A 90% interval is the estimate plus or minus 1.645 standard errors.",
]


@dataclass(frozen=True)
class Field:
    """A column of numbers, with marks in place of those that are withheld."""

    group: str
    title: str
    values: pd.Series
    form: str = TENTHS


def _marked(values: pd.Series, flags: pd.Series) -> pd.Series:
    return values.astype(object).where(flags == "", "(" + flags + ")")


def workbook(public: Public) -> bytes:
    stream = BytesIO()
    with xlsxwriter.Workbook(
        stream, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        book.set_properties({"title": public.name, "created": datetime.combine(public.as_of, time())})
        titles = {code: public.hierarchy.titles[code] for code in public.hierarchy.codes}
        _sheet(book, public, "Table 1", "Estimated monthly sales by kind of business", titles, _levels(public))
        _sheet(book, public, "Table 2", "Estimated percent change in monthly sales", titles, _changes(public))
        _sheet(book, public, "Table 3", "Sampling variability and past revisions", titles, _variability(public))
        if len(public.state):
            _sheet(
                book,
                public,
                "Table 4",
                f"Sales by area, {month_name(public.state.month.max())}",
                public.areas,
                _areas(public),
            )
    return stream.getvalue()


def _label(public: Public, month: pd.Period) -> str:
    stages = public.national.stage[public.national.month == str(month)]
    return month_name(month, "%b %Y") + (STAGE_MARKS.get(stages.iloc[0], "") if len(stages) else "")


def _adjustments(public: Public) -> dict[str, str]:
    return {"unadjusted": "Not adjusted"} | ({"adjusted": "Adjusted"} if public.adjustment == "adjusted" else {})


def _levels(public: Public) -> list[Field]:
    def to_date(last: pd.Period) -> tuple[pd.Series, pd.Series]:
        months = [public.figures("level", last - back, "unadjusted") for back in range(last.month)]
        flags = pd.concat([month.flag for month in months], axis=1)
        return sum(month.estimate for month in months), flags.max(axis=1).where(~flags.eq("D").any(axis=1), "D")

    (now, flags), (before, earlier) = to_date(public.month), to_date(public.month - 12)
    fields = [
        Field("Year to date", f"{public.month.month}-month total", _marked(now, flags), WHOLE),
        Field(
            "Year to date",
            "% change on the year",
            _marked(100 * (now / before.where(before > 0) - 1), flags.where(flags != "", earlier)),
        ),
    ]
    for adjustment, group in _adjustments(public).items():
        for month in (public.month - back for back in (0, 1, 2, 12, 13)):
            own = public.figures("level", month, adjustment)
            fields.append(Field(group, _label(public, month), _marked(own.estimate, own.flag), WHOLE))
    return fields


def _changes(public: Public) -> list[Field]:
    return [
        Field(f"{group}: {_label(public, month)} from", _label(public, month - lag), _marked(own.estimate, own.flag))
        for adjustment, group in reversed(_adjustments(public).items())
        for month in (public.month, public.month - 1)
        for measure, lag in (("mom", 1), ("yoy", 12))
        for own in [public.figures(measure, month, adjustment)]
    ]


def _variability(public: Public) -> list[Field]:
    fields = []
    for month in (public.month, public.month - 1):
        level, group = (
            public.figures("level", month),
            f"{_adjustments(public)[public.adjustment]}: {_label(public, month)}",
        )
        fields.append(Field(group, "CV of the level, %", _marked(100 * level.se / level.estimate, level.flag)))
        for measure, title in (("mom", "monthly"), ("yoy", "yearly")):
            own = public.figures(measure, month)
            fields.append(Field(group, f"Standard error of the {title} change", _marked(own.se, own.flag)))
    past, group = public.past_revisions.reindex(public.hierarchy.codes), "Revision of the advance monthly change"
    return [
        *fields,
        Field(group, "Average, last 12 releases", past["mean"]),
        Field(group, "Median absolute", past.median_absolute),
    ]


def _areas(public: Public) -> list[Field]:
    fields, newest = [], public.state[public.state.month == public.state.month.max()]
    for (code, measure), rows in newest.groupby(["industry", "measure"], sort=False):
        own, group = rows.set_index("area"), public.hierarchy.titles[code]
        title, form = ("Sales", WHOLE) if measure == "level" else ("% change on the year", TENTHS)
        fields += [
            Field(group, title, _marked(own.estimate, own.flag), form),
            Field(group, "Standard error", _marked(own.se, own.flag), form),
            Field(group, "Coverage class", _marked(own.coverage.map(COVERAGE_CLASSES), own.flag)),
        ]
    return fields


def _sheet(
    book: xlsxwriter.Workbook, public: Public, name: str, title: str, rows: dict[str, str], fields: Sequence[Field]
) -> None:
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
    head = book.add_format(
        {"bold": True, "text_wrap": True, "align": "center", "valign": "vcenter", "border": 1, "bg_color": "#eef1f5"}
    )
    forms = {form: book.add_format({"num_format": form, "align": "right"}) for form in (WHOLE, TENTHS)}
    sheet.write_string(0, 0, f"{name}. {title}", bold)
    sheet.write_string(1, 0, f"{public.name}: release for {month_name(public.month)}")
    for column, text in enumerate(("Code", "Area" if rows is public.areas else "Kind of business")):
        sheet.merge_range(3, column, 4, column, text, head)
    start = 0
    for position, field in enumerate(fields):
        sheet.write_string(4, 2 + position, field.title, head)
        if position + 1 == len(fields) or fields[position + 1].group != field.group:
            sheet.merge_range(3, 2 + start, 3, 2 + position, field.group, head)
            start = position + 1
    for row, (code, text) in enumerate(rows.items(), start=5):
        for column, label in enumerate((code, text)):
            sheet.write_string(row, column, label, bold if code in public.hierarchy.aggregates else None)
        for column, field in enumerate(fields, start=2):
            value = field.values.get(code)
            sheet.write(row, column, "(NA)" if pd.isna(value) else value, forms[field.form])
    coverage = ["Coverage is the share observed directly: A under 10%, B 10 to 25%, C 25 to 50%, D 50% or more."]
    for row, note in enumerate(
        [*NOTES, "(NA) Not available.", *coverage * (rows is public.areas)], start=6 + len(rows)
    ):
        sheet.write_string(row, 0, note)
    sheet.set_column(0, 0, 18)
    sheet.set_column(1, 1, 44)
    sheet.set_column(2, 1 + len(fields), 17)
    sheet.set_row(3, 32)
    sheet.set_row(4, 32)
    sheet.freeze_panes(5, 2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
