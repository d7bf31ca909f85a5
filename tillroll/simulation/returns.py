"""Who answers, when, and with what mistakes."""

import numpy as np
import pandas as pd
from scipy.special import expit

from tillroll.methods.common import Ints, generator
from tillroll.simulation.files import day_of, unit_ids
from tillroll.simulation.plan import Plan
from tillroll.simulation.trade import Trade
from tillroll.simulation.universe import LARGE_CHAIN, Universe, normal
from tillroll.timetable import due_date

KEYING_RATE = 1 / 500
ROUGH_RATE = 0.05  # of early returns: a first guess, which the firm corrects later
OVERRIDE_COLUMNS = ["unit_id", "month", "action", "value", "reason", "author", "received"]


class Respondents:
    """Each firm's lasting habits. Larger firms answer sooner and refuse less."""

    def __init__(self, plan: Plan, universe: Universe, demand: pd.DataFrame):
        self._plan, self._universe, self._demand = plan, universe, demand
        random, firms = generator(plan.seed, "habits"), len(universe.firms)
        size = np.log10(np.bincount(universe.stores.firm, universe.stores.sales, firms) / 1e7).astype(np.float32)
        self._refuses = random.random(firms) < expit(-2.6 - 0.6 * size)
        self._prompt = expit(0.7 + 0.4 * size + normal(random, firms))
        self._by_weeks = (universe.firms.stores.to_numpy() >= LARGE_CHAIN) & (random.random(firms) < 0.25)

    def answer(self, trade: Trade, units: Ints) -> dict[str, pd.DataFrame]:
        """The month's returns from the given units, the keying errors among them, and the analysts' overrides."""
        random, month = generator(self._plan.seed, "returns", trade.month), trade.month
        firms, place = np.unique(self._universe.units.firm.to_numpy()[units], return_inverse=True)
        start = (month + 1).start_time
        due = (due_date(self._plan.settings.calendar, month) - start.date()).days
        early = random.random(len(firms)) < self._prompt[firms]
        late = due + np.ceil(random.gamma(1.5, 10, len(firms))).astype(int)
        delay = np.where(early, random.integers(3, due + 1, len(firms)), late)[place]
        answers = (~self._refuses[firms] & (early | (random.random(len(firms)) < 0.85)))[place]

        right = self._true_returns(trade, units)
        keyed = answers & (random.random(len(units)) < KEYING_RATE) & (right.sales > 0).to_numpy()
        rough = answers & ~keyed & early[place] & (random.random(len(units)) < ROUGH_RATE)
        factor = np.select([keyed, rough], [1000, np.exp(random.normal(0, 0.04, len(units)))], 1)
        corrected = rough | (keyed & (random.random(len(units)) < 0.5))
        dates = pd.array(pd.date_range(start, periods=delay.max() + 60).strftime("%Y-%m-%d"), dtype="str")
        sent = right.assign(sales=np.rint(right.sales * factor).astype(np.int64), received=dates[delay])
        again = right.assign(received=dates[delay + random.integers(15, 60, len(units))])

        prompt = answers & early[place] & ~self._by_weeks[firms][place] & ~corrected
        windfall = np.isin(units, trade.windfall_units) & ~keyed & (right.sales > 0).to_numpy()
        return {
            "inbox/returns": pd.concat([sent[answers], again[corrected]]).sort_values("received", kind="stable"),
            "truth/errors": sent.assign(true_sales=right.sales).loc[keyed, ["unit_id", "month", "sales", "true_sales"]],
            "inbox/overrides": _overrides(month, right[prompt & keyed], right[prompt & windfall]),
        }

    def _true_returns(self, trade: Trade, units: Ints) -> pd.DataFrame:
        """A firm that keeps its books by weeks closes them on the Saturday nearest the month's end."""
        own, month = self._universe.units.iloc[units], trade.month
        first, last = _nearest_saturday(month - 1) + pd.Timedelta(days=1), _nearest_saturday(month)
        stretch = (self._demand.loc[first:last].sum() / self._demand.loc[str(month)].sum()).to_numpy()
        by_weeks = self._by_weeks[own.firm]
        sales = np.rint(trade.unit_sales[units] * np.where(by_weeks, stretch[own.industry], 1)).astype(np.int64)
        rows = pd.DataFrame({"unit_id": unit_ids(self._plan, self._universe, units), "month": str(month)})
        rows = rows.assign(sales=sales, period_start=str(first.date()), period_end=str(last.date()))
        rows.loc[~by_weeks, ["period_start", "period_end"]] = None
        return rows


def _nearest_saturday(month: pd.Period) -> pd.Timestamp:
    end = month.end_time.normalize()
    return end + pd.Timedelta(days=(8 - end.day_of_week) % 7 - 3)


def _overrides(month: pd.Period, keyed: pd.DataFrame, windfalls: pd.DataFrame) -> pd.DataFrame:
    """Analysts get to one case a quarter, and take turns among the three actions."""
    action, cases, reason = {
        2: ("replace", keyed, "Keyed a thousand times too large; the firm gave the right figure"),
        5: ("exclude", keyed, "Implausible, and the firm could not be reached"),
        8: ("accept", windfalls, "The firm confirmed a single large order"),
        11: ("replace", keyed, "Keyed a thousand times too large; the firm gave the right figure"),
    }.get(month.month, ("", keyed[:0], ""))
    rows = cases[:1].assign(action=action, reason=reason, author="simulation", received=day_of(month + 1, 25))
    return rows.assign(value=rows.sales.astype("Int64") if action == "replace" else pd.NA)[OVERRIDE_COLUMNS]
