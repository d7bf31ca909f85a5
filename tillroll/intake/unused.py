"""Counts the rows that are sound in themselves, but fit nothing in the rest of the survey."""

import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.sampling.samples import OPEN
from tillroll.runtime.context import Context, Level
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import Session, dataset_sql


def _among(column: str, dataset: str) -> str:
    return f"(SELECT {column} FROM ({dataset_sql('versions', DATASETS[dataset])}) WHERE until IS NULL)"


NOT_DUE = """month <= (FROM release) AND NOT EXISTS (
    FROM spells WHERE spells.unit_id = raw.unit_id AND raw.month BETWEEN first_month AND last_month)"""
UNSURVEYED = "industry NOT IN (FROM codes)"
SURVEYED = "month > (SELECT min(first_month) FROM spells WHERE industry = raw.industry)"
NO_INDUSTRY = "no sample has the industry"
# By dataset: each cause, and the condition on a row. A row is counted under the first that it meets.
CAUSES = {
    "returns": {"the unit is in no sample in that month": NOT_DUE},
    "tax": {"the unit is in no sample in that month": NOT_DUE},
    "tax_totals": {NO_INDUSTRY: UNSURVEYED},
    "prices": {NO_INDUSTRY: UNSURVEYED},
    "history": {
        NO_INDUSTRY: UNSURVEYED,
        "the sample has taken over by that month": SURVEYED,
    },
    "frame": {NO_INDUSTRY: UNSURVEYED},
    "store_sales": {"the store is not in the frame": f"establishment_id NOT IN {_among('establishment_id', 'frame')}"},
    "panel_sales": {
        NO_INDUSTRY: UNSURVEYED,
        "the frame has no store in the area": f"area NOT IN {_among('area', 'frame')}",
    },
    "panel_firms": {"the firm is not in the frame": f"firm_id NOT IN {_among('firm_id', 'frame')}"},
    "adjacency": {
        "the frame has no store in one of the areas": " OR ".join(
            f"{side} NOT IN {_among('area', 'frame')}" for side in "ab"
        )
    },
    "waivers": {
        "the firm is in neither sample nor frame": "firm_id NOT IN (SELECT firm_id FROM spells) "
        f"AND firm_id NOT IN {_among('firm_id', 'frame')}"
    },
}
COLUMNS = ["dataset", "file", "cause", "row_count"]


def unused_rows(run: Context, stage: Session, sample: pd.DataFrame) -> pd.DataFrame:
    """The rows of `core_unused`."""
    codes = [TOTAL, *run.settings.aggregates, *sample.industry.unique()]
    given = {
        "spells": sample[["unit_id", "firm_id", "industry", "first_month", "last_month"]].fillna({"last_month": OPEN}),
        "codes": pd.DataFrame({"code": codes}),
        "release": pd.DataFrame({"newest": [str(run.month)]}),
    }
    delivered, found = set(stage.query("SELECT DISTINCT dataset FROM raw_files").dataset), []
    for name in (name for name in CAUSES if name in delivered):
        cases = " ".join(f"WHEN {condition} THEN '{cause}'" for cause, condition in CAUSES[name].items())
        # Most rows are used, so only the others are put through the rule of what is known.
        candidates = f"SELECT *, CASE {cases} END AS cause FROM ({dataset_sql('versions', DATASETS[name])}) AS raw"
        versions = f"FROM ({candidates}) WHERE cause IS NOT NULL"
        known = dataset_sql("known", DATASETS[name], versions=versions, columns="file_id, cause")
        query = f"SELECT dataset, file, cause, count(*) FROM ({known}) JOIN raw_files USING (file_id) GROUP BY ALL"
        found += stage.query(f"{query} ORDER BY ALL", as_of=run.as_of, **given).to_numpy().tolist()
    return pd.DataFrame(found, columns=COLUMNS)


def note_unused(run: Context, unused: pd.DataFrame) -> None:
    for (dataset, cause), files in unused.groupby(["dataset", "cause"], sort=False):
        where = files.file.iloc[0] + f" and {len(files) - 1:,} more files" * (len(files) > 1)
        level: Level = "warning" if dataset == "returns" else "skipped"
        run.note(f"{where}: {files.row_count.sum():,} rows of {dataset} are not used, because {cause}.", level)
