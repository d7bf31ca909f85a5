"""The state estimates: top-down and bottom-up blended, and raked to this release's national figures."""

import pandas as pd

from tillroll.methods.state.composite import KEY, blend, figures, with_totals
from tillroll.methods.state.top_down import error_correlation, top_down
from tillroll.tasks.run import Run
from tillroll.tasks.state_scope import Scope, scope_of, year_before
from tillroll.tasks.step import Tables, step


@step(
    "composite",
    reads=["frame", "core_edited", "core_series", "core_bottom_up", "core_bottom_up_firms"],
    writes=["core_state", "core_state_firms"],
)
def composite(run: Run) -> Tables:
    scope = scope_of(run)
    run.notes.clear()  # impute-stores has said the same of the scope
    if scope is None:
        return {}
    bottom_up = run.read("core_bottom_up").rename(
        columns={"estimate": "bottom_up", "variance": "bottom_up_variance", "covariance": "bottom_up_covariance"}
    )
    cells = _top_down(scope, set(bottom_up.area)).merge(bottom_up, how="left", on=KEY)
    fitted = cells.bottom_up.notna().groupby([cells.industry, cells.month]).transform("any")
    for column in ("bottom_up", "bottom_up_variance"):
        cells[column] = cells[column].fillna(0).where(fitted)
    cells["flag"] = cells.flag.fillna("").where(fitted, "top-down")
    cells = blend(cells, independent=run.settings.state.method == "msrs")
    return {
        "core_state": figures(with_totals(cells), scope.current),
        "core_state_firms": _firms(scope, cells, run.read("core_bottom_up_firms")),
    }


def _top_down(scope: Scope, also: set[str]) -> pd.DataFrame:
    """Every industry has a row for every area, so that an area without a store is a zero and not a gap."""
    areas = pd.Index(sorted(also.union(*(stores.area.unique() for stores in scope.stores.values()))), name="area")
    parts = []
    for (code, month), stores in scope.stores.items():
        national, before = scope.national[code, month], scope.national.get((code, year_before(month)))
        correlation = 0.0 if before is None else error_correlation(national, before)
        rows = top_down(stores, national).reindex(areas, fill_value=0.0).reset_index()
        parts.append(
            rows.assign(industry=code, month=month, correlation=correlation, published=scope.published[code, month])
        )
    return pd.concat(parts, ignore_index=True).rename(columns={"estimate": "top_down", "variance": "top_down_variance"})


def _firms(scope: Scope, cells: pd.DataFrame, bottom_up: pd.DataFrame) -> pd.DataFrame:
    """Firms' shares of the bottom-up estimate, or of payroll where there is none, on the scale of each cell."""
    parts, fitted = [bottom_up], set(zip(bottom_up.industry, bottom_up.month, strict=True))
    for (code, month), stores in scope.stores.items():
        if (code, month) not in fitted:
            payroll = stores.groupby(["area", "firm_id"]).payroll.sum()
            share = (payroll / payroll.groupby("area").transform("sum")).rename("share")
            parts.append(share.reset_index().assign(industry=code, month=month))
    firms = pd.concat(parts).merge(cells[[*KEY, "estimate"]], on=KEY)
    firms = firms.assign(sales=firms.share * firms.estimate).query("sales > 0")
    return firms[[*KEY, "firm_id", "sales"]]
