"""Who answers, when, and with what mistakes."""

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import expit

from tillroll.methods.common import Bools, Ints, generator
from tillroll.simulation.files import day_of, unit_ids
from tillroll.simulation.plan import Plan
from tillroll.simulation.trade import Trade
from tillroll.simulation.universe import LARGE_CHAIN, Universe, normal
from tillroll.timetable import due_date

KEYING_RATE = 1 / 500
ROUGH_RATE = 0.05  # of early returns: a first guess, which the firm corrects later


class Respondents:
    """Each firm's lasting habits. Larger firms answer sooner and refuse less."""

    def __init__(self, plan: Plan, universe: Universe, demand: pd.DataFrame):
        self._plan, self._universe, self._demand = plan, universe, demand
        random, firms = generator(plan.seed, "habits"), len(universe.firms)
        size = np.log10(np.bincount(universe.stores.firm, universe.stores.sales, firms) / 1e7).astype(np.float32)
        self._refuses = random.random(firms) < expit(-2.6 - 0.6 * size)
        self._prompt = expit(0.7 + 0.4 * size + normal(random, firms))
        self._by_weeks = (universe.firms.stores.to_numpy() >= LARGE_CHAIN) & (random.random(firms) < 0.25)

    def answer(self, trade: Trade, units: Ints) -> dict[str, pa.Table]:
        """The month's returns from the given units, the keying errors among them, and the analysts' overrides."""
        random, month = generator(self._plan.seed, "returns", trade.month), trade.month
        firms, place = np.unique(self._universe.units.firm.to_numpy()[units], return_inverse=True)
        start = (month + 1).start_time
        due = (due_date(self._plan.settings.calendar, month) - start.date()).days
        early = random.random(len(firms)) < self._prompt[firms]
        late = due + np.ceil(random.gamma(1.5, 10, len(firms))).astype(int)
        delay = np.where(early, random.integers(3, due + 1, len(firms)), late)[place]
        answers = (~self._refuses[firms] & (early | (random.random(len(firms)) < 0.85)))[place]

        by_weeks, (first, last) = self._by_weeks[firms][place], _weeks(month)
        stretch = self._demand.loc[first:last].to_numpy().sum(axis=0) / self._demand.loc[str(month)].to_numpy().sum(
            axis=0
        )
        stretch = np.where(by_weeks, stretch[self._universe.units.industry.to_numpy()[units]], 1)
        right = np.rint(trade.unit_sales[units] * stretch).astype(np.int64)

        keyed = answers & (random.random(len(units)) < KEYING_RATE) & (right > 0)
        rough = answers & ~keyed & early[place] & (random.random(len(units)) < ROUGH_RATE)
        factor = np.select([keyed, rough], [1000, np.exp(random.normal(0, 0.04, len(units)))], 1)
        sent, corrected = np.rint(right * factor).astype(np.int64), rough | (keyed & (random.random(len(units)) < 0.5))
        key = pa.table({"unit_id": unit_ids(self._plan, self._universe, units), "month": [str(month)] * len(units)})

        def returns(sales: Ints, days: Ints, which: Bools) -> pa.Table:
            period = [
                pa.array(np.full(len(units), day.to_datetime64(), "M8[D]"), mask=~by_weeks) for day in (first, last)
            ]
            received = np.datetime64(start.date()) + days
            return _rows(key, which, sales=sales, period_start=period[0], period_end=period[1], received=received)

        later = delay + random.integers(15, 60, len(units))
        prompt = answers & early[place] & ~by_weeks & ~corrected
        windfall = np.isin(units, trade.windfall_units) & ~keyed & (right > 0)
        return {
            "inbox/returns": pa.concat_tables(
                [returns(sent, delay, answers), returns(right, later, corrected)]
            ).sort_by("received"),
            "truth/errors": _rows(key, keyed, sales=sent, true_sales=right),
            "inbox/overrides": _overrides(month, key, right, prompt & keyed, prompt & windfall),
        }


def _rows(key: pa.Table, which: Bools, **columns: object) -> pa.Table:
    return pa.table(dict(zip(key.column_names, key.columns, strict=True)) | columns).filter(which)


def _weeks(month: pd.Period) -> tuple[pd.Timestamp, pd.Timestamp]:
    """A firm that keeps its books by weeks closes them on the Saturday nearest the month's end."""
    return _nearest_saturday(month - 1) + pd.Timedelta(days=1), _nearest_saturday(month)


def _nearest_saturday(month: pd.Period) -> pd.Timestamp:
    end = month.end_time.normalize()
    return end + pd.Timedelta(days=(8 - end.day_of_week) % 7 - 3)


def _overrides(month: pd.Period, key: pa.Table, right: Ints, keyed: Bools, windfalls: Bools) -> pa.Table:
    """Analysts get to one case a quarter, and take turns among the three actions."""
    action, cases, reason = {
        2: ("replace", keyed, "Keyed a thousand times too large; the firm gave the right figure"),
        5: ("exclude", keyed, "Implausible; the firm could not be reached"),
        8: ("accept", windfalls, "The firm confirmed a single large order"),
        11: ("replace", keyed, "Keyed a thousand times too large; the firm gave the right figure"),
    }.get(month.month, ("", np.zeros_like(keyed), ""))
    texts = {"action": action, "reason": reason, "author": "simulation", "received": day_of(month + 1, 25)}
    value = pa.array(right, mask=np.full(len(key), action != "replace"))
    return _rows(key, cases, value=value, **{name: pa.repeat(text, len(key)) for name, text in texts.items()})[:1]
