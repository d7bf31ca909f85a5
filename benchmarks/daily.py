"""The daily model: speed against statsmodels, growth with length, recovery of known truth, and real series."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import f_oneway
from statsmodels.tsa.statespace.structural import UnobservedComponents

from tests.daily.series import EFFECTS, VARIANCES, simulate
from tillroll.methods.daily import choose_holidays, fit_daily
from tillroll.methods.daily.spectrum import weekly_peak

DATA = Path(__file__).parents[2] / "shared/data"
REAL = ("nz_daily/border_crossings.csv", "us_card_spending_daily/total_unsmoothed.csv", "iowa_liquor/daily.csv")
fit_plain = partial(fit_daily, weekly="atomic", trend="constant", select=False, find_outliers=False)


def seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def fit_peer(sales: pd.Series) -> object:
    """A constant level, the same four stochastic cycles and the same seven holidays."""
    windows = np.column_stack([own.indicator(pd.DatetimeIndex(sales.index)) for own in choose_holidays()])
    cycles = [{"period": period, "harmonics": 1} for period in (365.25, 7, 7 / 2, 7 / 3)]
    with warnings.catch_warnings(action="ignore"):
        model = UnobservedComponents(np.log(sales.to_numpy()), "dconstant", freq_seasonal=cycles, exog=windows)
        return model.fit(disp=False)


def speed() -> None:
    series = [simulate(seed)[0] for seed in range(3)]
    fit_plain(series[0])
    peer, plain, full = (
        np.mean([seconds(partial(fit, own)) for own in series]) for fit in (fit_peer, fit_plain, fit_daily)
    )
    print(f"1,290 days: statsmodels {peer:.2f} s; fit and extraction {plain:.3f} s ({peer / plain:.0f} times as fast)")
    print(f"  with all selection {full:.2f} s ({peer / full:.1f} times)")
    for years in (4, 8, 15, 30):
        sales = simulate(1, 365 * years, start="1995-01-01")[0]
        plain, full = (seconds(partial(fit, sales)) / years for fit in (fit_plain, fit_daily))
        print(f"{years} years: {plain:.3f} s a year; with all selection {full:.3f}")


def recovery(draws: int = 100) -> None:
    variances, effects, covered = [], [], []
    for sales, truth in map(simulate, range(draws)):
        fit = fit_plain(sales)
        variances.append(fit.variances)
        effects.append(fit.effects.estimate[list(EFFECTS)])
        names = ("trend", "annual", "weekly", "irregular", "adjusted")
        bands = {
            name: ((fit.components[name] - truth[name]).abs() < 1.96 * fit.components[f"{name}_se"]).mean()
            for name in names
        }
        covered.append(
            bands
            | {"effects": ((effects[-1] - pd.Series(EFFECTS)).abs() < 1.96 * fit.effects.se[list(EFFECTS)]).mean()}
        )
    print("Variance over truth:", (pd.DataFrame(variances).mean() / pd.Series(VARIANCES)).round(2).to_dict())
    print("Bias of effects:", (pd.DataFrame(effects).mean() - pd.Series(EFFECTS)).round(4).to_dict())
    print("Cover of 95% bands:", pd.DataFrame(covered).mean().round(3).to_dict())


def real_series() -> None:
    if not DATA.is_dir():
        print("The real series need ../shared/data, which is absent.")
        return
    for file in REAL:
        for name, sales in pd.read_csv(DATA / file, index_col=0, parse_dates=True).items():
            fit = fit_daily(sales, log=bool((sales >= 0).all()), country="NZ" if file.startswith("nz") else None)
            adjusted = fit.components.adjusted.dropna()
            values = np.log(adjusted) if fit.log else adjusted
            p = f_oneway(*(own for _, own in values.groupby(values.index.day_of_week))).pvalue
            before, after = fit.spectra.apply(weekly_peak)
            print(f"{file} {name}: peak {before:.1f} dB, then {after:.1f}; equal weekdays p = {p:.2f}", *fit.warnings())


def main() -> None:
    speed()
    recovery()
    real_series()


if __name__ == "__main__":
    main()
