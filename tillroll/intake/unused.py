"""Counts the rows that are sound in themselves, but fit nothing in the rest of the survey."""

import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.sampling.samples import OPEN
from tillroll.publishing.wording import counted
from tillroll.runtime.context import Context, Level
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import Session, dataset_sql


def _outside(column: str, among: str = "frame", own: str = "") -> str:
    """A join that keeps the rows whose code no row of another dataset has."""
    codes = f"SELECT {column} AS code FROM ({dataset_sql('versions', DATASETS[among])}) WHERE until IS NULL"
    return f"ANTI JOIN ({codes}) AS of_{among} ON of_{among}.code = raw.{own or column}"


# Each cause, with the clause that keeps the rows which have it. A row is counted under its first cause.
NOT_DUE = {
    "the unit is in no sample in that month": "ANTI JOIN spells ON spells.unit_id = raw.unit_id "
    "AND month BETWEEN first_month AND last_month WHERE month <= (FROM release)"
}
UNSURVEYED = {"no sample has the industry": "ANTI JOIN codes ON code = industry"}
SURVEYED = "SEMI JOIN spells ON spells.industry = raw.industry AND month > first_month"
CAUSES = {
    "returns": NOT_DUE,
    "tax": NOT_DUE,
    "tax_totals": UNSURVEYED,
    "prices": UNSURVEYED,
    "history": UNSURVEYED | {"the sample has taken over by that month": SURVEYED},
    "frame": UNSURVEYED,
    "store_sales": {"the store is not in the frame": _outside("establishment_id")},
    "panel_sales": UNSURVEYED | {"the frame has no store in the area": _outside("area")},
    "panel_firms": {"the firm is not in the frame": _outside("firm_id")},
    "adjacency": {f"the frame has no store in area {side}": _outside("area", own=side) for side in "ab"},
    "waivers": {"the firm is in neither sample nor frame": f"{_outside('firm_id')} {_outside('firm_id', 'sample')}"},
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
        # Few rows are unused, so only those are put through the rule of what is known.
        key, versions = ", ".join(f"raw.{own}" for own in DATASETS[name].key), dataset_sql("versions", DATASETS[name])
        unused = " UNION ALL ".join(
            f"SELECT {key}, received, until, file_id, file_row, '{cause}' AS cause FROM ({versions}) AS raw {clause}"
            for cause, clause in CAUSES[name].items()
        )
        rank = f"list_position({list(CAUSES[name])}, cause), received"
        known = dataset_sql("known", DATASETS[name], versions=unused, columns="file_id, cause", rank=rank)
        query = f"SELECT dataset, file, cause, count(*) FROM ({known}) JOIN raw_files USING (file_id) GROUP BY ALL"
        found += stage.query(f"{query} ORDER BY ALL", as_of=run.as_of, **given).to_numpy().tolist()
    return pd.DataFrame(found, columns=COLUMNS)


def note_unused(run: Context, unused: pd.DataFrame) -> None:
    for (dataset, cause), files in unused.groupby(["dataset", "cause"], sort=False):
        where = files.file.iloc[0] + f" and {len(files) - 1:,} more files" * (len(files) > 1)
        level: Level = "warning" if dataset == "returns" else "skipped"
        unused = counted(files.row_count.sum(), f"row of {dataset} is", f"rows of {dataset} are")
        run.note(f"{where}: {unused} not used, because {cause}.", level)
