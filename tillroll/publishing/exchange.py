"""The public figures for machines: SDMX-CSV with its structure, and the Census Bureau's wide state files."""

import re
from typing import Any

import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing.files import csv_text
from tillroll.publishing.page import templates
from tillroll.publishing.public import COVERAGE_CLASSES, Public

AGENCY, FLOW, VERSION = "TILLROLL", "SALES", "1.0"
NATION = "_T"
STATUS = {"A": "Normal value", "P": "Provisional value", "D": "Withheld to protect a firm", "S": "Withheld for quality"}


def sdmx_id(code: str) -> str:
    """SDMX allows few characters in a code, so any other is written as its number."""
    return re.sub(r"[^A-Za-z0-9_-]|^-", lambda match: f"${ord(match[0]):x}$", code)


def sdmx_files(public: Public) -> dict[str, str]:
    rows = pd.concat([public.national.assign(area=NATION), public.state.assign(adjustment="unadjusted", stage="")])
    status = rows.flag.where(rows.flag != "", rows.stage.isin(["advance", "preliminary"]).map({True: "P", False: "A"}))
    data = pd.DataFrame(
        {
            "STRUCTURE": "datastructure",
            "STRUCTURE_ID": f"{AGENCY}:{FLOW}({VERSION})",
            "ACTION": "I",
            "FREQ": "M",
            "REF_AREA": rows.area.astype("category").map(sdmx_id).astype("str"),
            "ACTIVITY": rows.industry.astype("category").map(sdmx_id).astype("str"),
            "ADJUSTMENT": rows.adjustment,
            "MEASURE": rows.measure,
            "TIME_PERIOD": rows.month,
            "OBS_VALUE": rows.estimate,
            "STANDARD_ERROR": rows.se,
            "OBS_STATUS": status,
        }
    )
    return {"sdmx/data.csv": csv_text(data), "sdmx/structure.xml": _structure(public)}


def _structure(public: Public) -> str:
    lists: dict[str, Any] = {
        "FREQ": {"M": "Monthly"},
        "REF_AREA": {NATION: "All areas"} | {sdmx_id(code): name for code, name in public.areas.items()},
        "ACTIVITY": {sdmx_id(code): title for code, title in public.hierarchy.titles.items()},
        "ADJUSTMENT": {"unadjusted": "Not adjusted", "adjusted": "Seasonally and calendar adjusted"},
        "MEASURE": {"level": "Sales", "mom": "Percent change on the month", "yoy": "Percent change on the year"},
        "OBS_STATUS": STATUS,
    }
    return (
        templates()
        .get_template("structure.xml")
        .render(name=public.name, day=public.as_of, agency=AGENCY, flow=FLOW, version=VERSION, lists=lists)
    )


def state_wide_files(public: Public) -> dict[str, str]:
    """A row for each area and industry, a column for each month, and a mark in place of a figure that is withheld."""
    rows = public.state[public.state.measure == "yoy"]
    if rows.empty:
        return {}
    fips = {} if public.tiles is None else dict(zip(public.tiles.area, public.tiles.fips, strict=True))
    keys = pd.DataFrame(
        {
            "fips": rows.area.replace(fips),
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
            value=values.astype(object).where(rows.flag == "", "S" if prefix == "cov" else rows.flag),
        )
        wide = cells.pivot(index=list(keys), columns="month", values="value")
        files[f"state_wide/{name}.csv"] = csv_text(wide.reset_index())
    return files
