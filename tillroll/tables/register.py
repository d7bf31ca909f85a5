"""Reads the register once, as numbers, and gives each state industry's stores in a month with all that is known."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import Bools, Floats, positions
from tillroll.methods.state.cells import Cell
from tillroll.methods.state.sizes import mean_log_payroll
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import dataset_sql, sql

FRAME = dataset_sql("known", DATASETS["frame"])
REMEMBERED = 36  # months for which an earlier edition still counts towards a store's payroll


def frame_outline(run: Context) -> pd.DataFrame:
    """Each area, with the editions that list it."""
    return run.query(f"SELECT DISTINCT area, valid_from FROM ({FRAME}) ORDER BY ALL", as_of=run.as_of)


class Register:
    """The stores of the state industries, in every edition that the given months use."""

    def __init__(self, run: Context, outline: pd.DataFrame, months: Sequence[pd.Period], codes: Sequence[str]) -> None:
        self.run, self.areas = run, pd.Index(outline.area.unique())
        self.editions = sorted(pd.Period(label, "M") for label in outline.valid_from.dropna().unique())
        self.members = {code: pd.Index(run.hierarchy.members(code)) for code in codes}
        self.industries = pd.DataFrame({"industry": np.concatenate(list(self.members.values()))}).reset_index(names="i")
        rows = run.query(
            sql("state_register", frame=FRAME),
            industries=self.industries,
            areas=pd.DataFrame({"area": self.areas}).reset_index(names="a"),
            oldest=str(self._edition(min(months)) - REMEMBERED),
            newest=str(self._edition(max(months))),
            as_of=run.as_of,
        )
        store, self.store_ids = pd.factorize(rows.pop("establishment_id"))
        firm, self.firm_ids = pd.factorize(rows.pop("firm_id"))
        rows = rows.assign(store=store.astype(np.int32), firm=firm.astype(np.int32))
        self.in_panel = positions(self.firm_ids, run.known("panel_firms").firm_id) >= 0
        self.rows, first = {}, 0
        for code, members in self.members.items():
            own = rows[rows.i.between(first, first + len(members) - 1)]
            unit = pd.factorize(own.firm.to_numpy(np.int64) * len(members) + own.i.to_numpy() - first)[0]
            self.rows[code] = own.assign(d=own.i - first, unit=unit.astype(np.int32)).set_index("store")
            first += len(members)

    def _edition(self, month: pd.Period) -> pd.Period:
        """The newest that is not after the month, else the oldest."""
        return max((own for own in self.editions if own <= month), default=min(self.editions, default=month))

    def pairs(
        self, months: Sequence[pd.Period], units: Sequence[pd.DataFrame], totals: pd.DataFrame
    ) -> list[list[Cell]]:
        """For each state industry, its cells of a month and of that month's base. `units` are the survey's in each."""
        payrolls = {code: self._log_payroll(rows, months[0]) for code, rows in self.rows.items()}
        cells = [self._cells(month, payrolls, own, totals) for month, own in zip(months, units, strict=True)]
        return [list(pair) for pair in zip(*cells, strict=True)]

    def _log_payroll(self, rows: pd.DataFrame, month: pd.Period) -> Floats:
        """For each row, its store's mean over the editions from a while before the month's base up to the month."""
        edition, newest = rows.edition.to_numpy(float), self._edition(month).ordinal
        unused = (edition > newest) | (edition < (self._edition(month - 12) - REMEMBERED).ordinal)
        payroll, age = np.where(unused, np.nan, rows.payroll), np.nan_to_num(newest - edition)
        return mean_log_payroll(payroll, age, pd.factorize(rows.index)[0], rows.d.to_numpy())

    def _cells(
        self, month: pd.Period, payrolls: dict[str, Floats], units: pd.DataFrame, totals: pd.DataFrame
    ) -> list[Cell]:
        run, cells = self.run, []
        third, panel = (
            run.known_by_month(name, [month]).dropna(subset="sales") for name in ("store_sales", "panel_sales")
        )
        store_sales = np.append(third.sales, np.nan)[positions(self.store_ids, third.establishment_id)]
        units = units.merge(self.industries)
        unit_firm, firms = pd.factorize(units.firm_id)
        sampled, count = positions(self.firm_ids, firms), len(self.industries)
        unit_row = np.full((len(firms) + 1, count), -1)
        unit_row[unit_firm, units.i] = np.arange(len(units))
        for code, rows in self.rows.items():
            listed = rows.edition.isna() | (rows.edition == self._edition(month).ordinal)
            trading = ~(rows.opened > month.ordinal) & ~(rows.closed < month.ordinal)
            own = rows.assign(log_payroll=payrolls[code])[listed & trading]
            own = own[~own.index.duplicated()]
            if own.empty:
                raise Refusal(
                    f"The frame has no store of {code} open in {month}. Add them, or change [state] industries."
                )
            pooled, covered = self._panel(panel, code)
            row = unit_row[sampled[own.firm], own.i]
            stores = own[["firm", "unit", "a", "d", "payroll", "log_payroll"]].assign(
                store_sales=store_sales[own.index],
                in_panel=self.in_panel[own.firm] & covered[own.d],
                value=np.append(units.value, np.nan)[row],
                reported=np.append(units.reported, False).astype(bool)[row],
                in_base=np.append(units.in_base, False).astype(bool)[row],
            )
            national = totals[totals.month == str(month)].set_index("industry").loc[self.members[code]]
            cells.append(Cell(code, month, stores, pooled, national[["estimate", "se"]].reset_index(drop=True)))
        return cells

    def _panel(self, panel: pd.DataFrame, code: str) -> tuple[Floats, Bools]:
        """The panel's totals by area, and which of the detailed industries they cover.

        Totals for the state industry itself come first; they hold those of its parts.
        """
        members, covered, pooled = self.run.hierarchy.members, set[str](), np.zeros(len(self.areas))
        for source in sorted(panel.industry.unique(), key=lambda source: -len(members(source))):
            if (parts := set(members(source))) <= set(members(code)) - covered:
                covered |= parts
                own = panel[panel.industry == source].set_index("area").sales
                pooled += own.reindex(self.areas, fill_value=0).to_numpy()
        return pooled, self.members[code].isin(covered)
