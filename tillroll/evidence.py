"""Gathers what scoring needs from a survey's folder and a folder of truth. It writes nothing."""

from pathlib import Path

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.intake.reading import read_file
from tillroll.methods.scoring import Comparison, Evidence, compare
from tillroll.readers import read_table, scan_inbox
from tillroll.releases import newest_versions
from tillroll.schemas.datasets import DATASETS, REQUIRED, SAMPLE_ROWS, Dataset
from tillroll.schemas.settings import Settings, load_settings
from tillroll.warehouse.spells import joined, revised

TYPES = {"number": "float64", "integer": "float64", "date": "datetime64[us]"}
# A truth file has the columns of an input dataset.
TRUTHS = {"national": "history", "state": "panel_sales", "errors": "returns"}


def compare_survey(folder: Path, truth: Path) -> Comparison:
    """The newest version of every release beside the truth."""
    settings, releases = load_settings(folder), newest_versions(folder)
    national = _released(releases, "national.csv")
    if national.empty:
        raise Refusal(f"{folder} has no release to score. Make one with: tillroll run {folder}")
    if not (truth / "national.csv").is_file():
        raise Refusal(f"{truth} has no national.csv. Give --truth a folder with that file: industry, month, sales.")
    true_national, true_state, errors = (_truth(truth / f"{name}.csv", like) for name, like in TRUTHS.items())
    hierarchy = settings.hierarchy(set(national.industry) - {"total", *settings.aggregates})
    if missing := sorted(set(hierarchy.industries) - set(true_national.industry)):
        raise Refusal(f"{truth / 'national.csv'} has no industry {missing[0]!r}. Give the truth of this survey.")

    returns, frame = (_delivered(folder, DATASETS[name], settings) for name in ("returns", "frame"))
    sample = _delivered(folder, SAMPLE_ROWS, settings).assign(file_row=lambda rows: rows.index, delivery=0)
    keyed = errors[["unit_id", "month", "sales"]].drop_duplicates().assign(keyed=True)
    returns = returns[returns.merge(keyed, how="left").keyed.isna().to_numpy()]
    comparison = compare(
        Evidence(
            hierarchy,
            tuple(settings.state.industries),
            national,
            _released(releases, "state.csv"),
            true_national,
            true_state,
            joined(revised(sample))[DATASETS["sample"].names],
            returns,
            _newest(frame, DATASETS["frame"]),
            _delivered(folder, DATASETS["successions"], settings),
        )
    )
    if comparison.national.empty:
        raise Refusal(f"{truth / 'national.csv'} has none of the months that were released. Add them.")
    return comparison


def _released(releases: dict[str, Path], name: str) -> pd.DataFrame:
    codes = {"industry": str, "area": str, "month": str, "flag": str}
    tables = [
        pd.read_csv(path, dtype=codes, keep_default_na=False, na_values="").assign(release=month)
        for month, version in releases.items()
        if (path := version / "internal" / name).is_file()
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _truth(path: Path, like: str) -> pd.DataFrame:
    """Empty where the file is absent."""
    if not path.is_file():
        return _whole([], DATASETS[like])
    parsed = read_table(path, DATASETS[like], name=str(path))
    for column, unreadable in parsed.unreadable.items():
        if unreadable.any():
            line = parsed.rows.line[unreadable].iloc[0]
            raise Refusal(f"{path}, row {line}, column {column}: it cannot be read. Correct it.")
    return _whole([parsed.rows], DATASETS[like])


def _delivered(folder: Path, dataset: Dataset, settings: Settings) -> pd.DataFrame:
    paths = [path for own, path in scan_inbox(folder / "inbox")[0] if own.name == dataset.name]
    if not paths and dataset.name in REQUIRED:
        raise Refusal(f"{folder / 'inbox'} has no {dataset.name} file, which the baseline needs. Put it back.")
    known = {"industry": settings.industries}
    tables = [read_file(path, path.name, dataset, settings, known).rows for path in paths]
    files = np.repeat(np.arange(len(tables)), np.array([len(table) for table in tables], dtype=int))
    return _whole(tables, dataset).assign(file=files, file_id=files)


def _whole(tables: list[pd.DataFrame], dataset: Dataset) -> pd.DataFrame:
    """One table with every column of the dataset, blank where no file has it."""
    rows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return rows.reindex(columns=dataset.names).astype({own.name: TYPES.get(own.kind, "str") for own in dataset.columns})


def _newest(rows: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    return rows.sort_values("received", kind="stable", na_position="first").drop_duplicates(dataset.key, keep="last")
