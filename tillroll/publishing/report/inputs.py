"""Response, and the rows that validation set aside or found no use for."""

from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing import charts
from tillroll.publishing.page import Block, Links, Section
from tillroll.publishing.report.common import Read, table


def section(read: Read, hierarchy: Hierarchy) -> Section:
    response, quarantine = read("core_response"), read("core_quarantine")
    rates = response.assign(rate=100 * response.answered / response.due).pivot(
        index="month", columns="stage", values="rate"
    )
    blocks: list[Block] = [charts.lines("Units that had answered at each stage, % of those due", rates, small=True)]
    if len(quarantine):
        blocks.append(
            table(
                quarantine,
                "Quarantined rows",
                {"file": "File", "line": "Row", "column_name": "Column", "cause": "Cause", "cure": "Cure"},
            )
        )
    if len(unused := read("core_unused")):
        blocks.append(
            table(unused, "Rows that no figure uses", {"file": "File", "cause": "Cause", "row_count": "Rows"})
        )
    return Section("Inputs", [*blocks, Links({"data_docs/index.html": "The validation of each file (Data Docs)"})])
