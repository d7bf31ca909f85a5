"""Relates a release to those written before it."""

from pathlib import Path

import pandas as pd

from tillroll.methods.revisions.causes import CAUSES, split_revisions, unit_changes
from tillroll.publishing.files import read_csv
from tillroll.releases import newest_versions, versions
from tillroll.runtime.context import Context
from tillroll.warehouse import sql

ALL_UNITS = "internal/all_units.parquet"


def compared(run: Context, national: pd.DataFrame) -> tuple[bytes, pd.DataFrame, pd.DataFrame]:
    """The file of all units that the next release is compared with, and this one's own revisions."""
    units = run.query(sql("release_units"), release=str(run.month), since="")
    kept = units.drop(columns=["edit", "treatment", "source"]).to_parquet(compression="zstd")
    return kept, *_revisions(run, national, units)


def _revisions(run: Context, national: pd.DataFrame, units: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Since this month's last version, else the nearest earlier release: by cause, and by unit."""
    earlier = [folder for month, folder in newest_versions(run.folder).items() if month <= str(run.month)]
    if not earlier:
        columns = [
            "industry",
            "month",
            "adjustment",
            "stage",
            "previous",
            "current",
            "revision",
            *CAUSES,
            "sign_reversed",
            "since",
        ]
        return pd.DataFrame(columns=columns), pd.DataFrame()
    changes = unit_changes(pd.read_parquet(earlier[-1] / ALL_UNITS), units)
    split = split_revisions(read_csv(earlier[-1] / "internal/national.csv"), national, changes, run.hierarchy)
    return split.assign(since=f"{earlier[-1].parent.name}/{earlier[-1].name}"), changes


def past_revisions(run: Context, public: pd.DataFrame, adjustment: str) -> pd.DataFrame:
    """By industry, how the published advance change was revised a month later, over the last twelve releases."""
    folders = {
        month: folder
        for month, folder in newest_versions(run.folder).items()
        if str(run.month - 12) <= month < str(run.month)
    }
    tables = pd.concat([*(read_csv(folder / "public/national.csv") for folder in folders.values()), public])
    changes = tables[
        (tables.measure == "mom") & (tables.adjustment == adjustment) & tables.stage.isin(["advance", "preliminary"])
    ]
    stages = changes.pivot(index=["industry", "month"], columns="stage", values="estimate").reindex(
        columns=["advance", "preliminary"]
    )
    revision = (stages.preliminary - stages.advance).dropna()
    return pd.DataFrame(
        {"mean": revision.groupby("industry").mean(), "median_absolute": revision.abs().groupby("industry").median()}
    )


def record_versions(run: Context) -> None:
    """Brings the out tables up to date with the release folders, which a crash may have left ahead of them."""
    with run.session() as session:
        stored = set(
            session.query("SELECT DISTINCT release, version FROM out_national").itertuples(index=False, name=None)
        )
        for folder in (folder for month in newest_versions(run.folder) for folder in versions(run.folder, month)):
            key = {"release": folder.parent.name, "version": int(folder.name[1:])}
            if tuple(key.values()) not in stored:
                session.append("out_national", read_csv(folder / "internal/national.csv").assign(**key))
                session.append("out_state", _state(folder).assign(**key))


def _state(folder: Path) -> pd.DataFrame:
    path = folder / "internal/state.csv"
    return (
        read_csv(path)[["industry", "area", "month", "measure", "estimate", "se", "flag"]]
        if path.exists()
        else pd.DataFrame()
    )
