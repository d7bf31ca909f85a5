"""The public figures for machines: SDMX-CSV with its structure, and the Census Bureau's wide state files."""

import re

import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing.files import csv_bytes, each_distinct
from tillroll.publishing.page import templates
from tillroll.publishing.public import Public
from tillroll.publishing.wording import (
    ADJUSTMENTS,
    BREAK,
    CHANGES,
    COVERAGE_CLASSES,
    MARKS,
    NOT_ADJUSTED,
    PRICE_FORECAST,
    PROVISIONAL,
)

AGENCY, FLOW, VERSION = "TILLROLL", "SALES", "2.0"
NATION = "_T"
DIMENSIONS = {
    "FREQ": "Frequency",
    "REF_AREA": "Reference area",
    "ACTIVITY": "Economic activity",
    "ADJUSTMENT": "Adjustment",
    "MEASURE": "Measure",
}
ATTRIBUTES = {
    "STANDARD_ERROR": "Standard error",
    "OBS_STATUS": "Observation status",
    "CONF_STATUS": "Confidentiality status",
    "UNIT_MEASURE": "Unit of measure",
    "UNIT_MULT": "Unit multiplier",
    "BASE_PER": "Base period",
}
MEASURES = {"level": "sales", "index": "index"} | {code: f"percent change {words}" for code, words in CHANGES.items()}
# SDMX's cross-domain statuses, in its order of precedence.
STATUS_OF = {"D": "Q", "S": "Q", NOT_ADJUSTED: "O", BREAK: "B", PRICE_FORECAST: "E", PROVISIONAL: "P"}
STATUSES = {
    "A": "Normal value",
    "B": "Time series break",
    "E": "Estimated value",
    "O": "Missing value",
    "P": "Provisional value",
    "Q": "Missing value; suppressed",
}
# A complement is C like the cell that it protects: telling them apart would help to work both out.
CONFIDENTIALITY_OF = {"D": "C", "S": "N"}
CONFIDENTIALITIES = {
    "C": "Confidential statistical information",
    "F": "Free (free for publication)",
    "N": "Not for publication, restricted for internal use only",
}


def sdmx_id(code: str) -> str:
    """SDMX allows few characters in a code, so any other is written as its number."""
    return re.sub(r"[^A-Za-z0-9_-]|^-", lambda match: f"${ord(match[0]):x}$", code)


def sdmx_files(public: Public) -> dict[str, bytes]:
    """An empty field would tell a database to keep its old figure, so a missing one is NaN, and each row replaces."""
    rows = public.rows.assign(area=NATION)
    if len(public.state):
        areas = public.state.assign(valuation="value", adjustment="unadjusted")
        rows = pd.concat([rows, areas[rows.columns]], ignore_index=True)
    early = rows.month.isin([month for month, stage in public.stages.items() if stage in ("advance", "preliminary")])
    status, units = each_distinct(rows.flag, _status), {"level": public.currency_code, "index": "IX"}
    data = {
        "STRUCTURE": "datastructure",
        "STRUCTURE_ID": f"{AGENCY}:{FLOW}({VERSION})",
        "ACTION": "R",
        "FREQ": "M",
        "REF_AREA": each_distinct(rows.area, sdmx_id),
        "ACTIVITY": each_distinct(rows.industry, sdmx_id),
        "ADJUSTMENT": rows.adjustment,
        "MEASURE": rows.measure.mask(rows.valuation == "volume", "volume_" + rows.measure),
        "TIME_PERIOD": rows.month,
        "OBS_VALUE": rows.estimate,
        "STANDARD_ERROR": rows.se,
        "OBS_STATUS": status.mask(early & (status == "A"), "P"),
        "CONF_STATUS": each_distinct(rows.flag, lambda flag: CONFIDENTIALITY_OF.get(flag, "F")),
        "UNIT_MEASURE": each_distinct(rows.measure, lambda measure: units.get(measure, "PT")),
        "UNIT_MULT": 0,
        "BASE_PER": each_distinct(
            rows.measure, lambda measure: str(public.base_year or "") if measure == "index" else ""
        ),
    }
    return {"sdmx/data.csv": csv_bytes(pd.DataFrame(data), missing="NaN"), "sdmx/structure.xml": _structure(public)}


def _status(flag: str) -> str:
    return next((status for own, status in STATUS_OF.items() if own in flag.split(";")), "A")


def _structure(public: Public) -> bytes:
    lists = {
        "FREQ": {"M": "Monthly"},
        "REF_AREA": {NATION: "All areas"} | {sdmx_id(code): name for code, name in public.areas.items()},
        "ACTIVITY": {sdmx_id(code): public.hierarchy.titles[code] for code in public.outline},
        "ADJUSTMENT": ADJUSTMENTS,
        "MEASURE": {code: f"Value: {words}" for code, words in MEASURES.items()}
        | {f"volume_{code}": f"Volume: {words}" for code, words in MEASURES.items()},
        "OBS_STATUS": STATUSES,
        "CONF_STATUS": CONFIDENTIALITIES,
        "UNIT_MEASURE": {public.currency_code: f"Currency ({public.currency_code})", "IX": "Index", "PT": "Percent"},
        "UNIT_MULT": {"0": "Units"},
    }
    identity = {"name": public.name, "day": public.as_of, "agency": AGENCY, "flow": FLOW, "version": VERSION}
    template = templates().get_template("structure.xml")
    return template.render(**identity, lists=lists, dimensions=DIMENSIONS, attributes=ATTRIBUTES).encode()


def state_wide_files(public: Public) -> dict[str, bytes]:
    """A row for each area and industry, a column for each month, and a mark in place of a figure that is withheld."""
    rows = public.state[public.state.measure == "yoy"]
    if rows.empty:
        return {}
    fips = {} if public.tiles is None else dict(zip(public.tiles.area, public.tiles.fips, strict=True))
    keys = pd.DataFrame(
        {
            "fips": each_distinct(rows.area, lambda area: fips.get(area, area)),
            "stateabbr": rows.area,
            "naics": rows.industry.replace(TOTAL, "TOTAL"),
        }
    )
    files = {}
    for name, prefix, values in (
        ("state_retail_yy", "yy", rows.estimate.round(1)),
        ("state_retail_se", "se", rows.se.round(1)),
        ("state_retail_coverage", "cov", rows.coverage.map(COVERAGE_CLASSES)),
    ):
        # In these files D is a coverage class, so a withheld coverage is always S.
        cells = keys.assign(
            month=prefix + rows.month.str.replace("-", ""),
            value=values.astype(object).mask(rows.flag.isin(list(MARKS)), "S" if prefix == "cov" else rows.flag),
        )
        wide = cells.pivot(index=list(keys), columns="month", values="value")
        files[f"state_wide/{name}.csv"] = csv_bytes(wide.reset_index())
    return files
