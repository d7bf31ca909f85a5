"""What earlier versions have shown and hidden, from their own files."""

from pathlib import Path

import pandas as pd

from tillroll.methods.disclosure.earlier import Shown
from tillroll.methods.disclosure.figures import KEYS, NATION, VALUE
from tillroll.methods.disclosure.reasons import COMPLEMENT, REASONS
from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing.files import read_csv, read_figures
from tillroll.publishing.wording import COVERAGE_CLASSES
from tillroll.releases import Version, all_versions, newest_versions
from tillroll.runtime.context import Context, Job

REASONS_FILE = "internal/disclosure.csv"


def shown_before(run: Context) -> list[Shown]:
    """Every version that readers have seen, and the waiting drafts of other months, which they may see yet."""
    waiting = {folder for month, folder in newest_versions(run.folder).items() if month != str(run.month)}
    versions = [version for version in all_versions(run.folder) if version.seen or version.folder in waiting]
    if lost := [str(version) for version in versions if not (version.folder / "public/national.csv").exists()]:
        run.note(
            f"The public files of {', '.join(lost)} are gone, so disclosure control cannot allow for what they showed. "
            "Restore them from a backup.",
            "warning",
        )
    jobs = [
        Job(TOTAL, {"version": version}, key=(str(version), version.manifest.get("outputs")))
        for version in versions
        if str(version) not in lost
    ]
    return run.compute(_shown, jobs, "earlier versions")


def _shown(version: Version) -> Shown:
    paths = {name: version.folder / f"public/{name}.csv" for name in KEYS}
    aggregates = version.manifest.get("settings", {}).get("aggregates", {})
    public = {name: read_figures(path) for name, path in paths.items() if path.exists()}
    return Shown.of(str(version), public, {code: own["of"] for code, own in aggregates.items()})


def hidden_before(run: Context) -> pd.DataFrame:
    """The hidden cells of this month's newest version, else of the nearest release before it."""
    folders = [folder for month, folder in newest_versions(run.folder).items() if month <= str(run.month)]
    if folders and (folders[-1] / REASONS_FILE).exists():
        return read_csv(folders[-1] / REASONS_FILE)
    if folders and (folders[-1] / "public/national.csv").exists():
        cells = read_csv(folders[-1] / "public/national.csv").query("measure == 'level' and flag == 'D'")
        return cells.assign(area=NATION, valuation=VALUE, reason=COMPLEMENT)
    return pd.DataFrame(columns=REASONS, dtype="str")


def with_exact_coverage(survey: Path) -> list[str]:
    """The versions that gave readers the share of each area that is observed directly, and not only its class."""
    found = []
    for version in all_versions(survey):
        path = version.folder / "public/state.csv"
        if version.seen and path.exists() and not (version.folder / REASONS_FILE).exists():
            coverage = read_csv(path).coverage.dropna()
            found += [str(version)] * (not coverage.isin(list(COVERAGE_CLASSES)).all())
    return found
