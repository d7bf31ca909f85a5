"""Daily sales as trend, annual cycle, weekly seasonal, holidays and irregular (McElroy, Monsell and Hutchinson)."""

from tillroll.methods.daily.fit import DailyFit, fit_daily
from tillroll.methods.daily.windows import Holiday, choose_holidays

__all__ = ["DailyFit", "Holiday", "choose_holidays", "fit_daily"]
