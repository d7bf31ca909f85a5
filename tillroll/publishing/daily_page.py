"""The page of `tillroll daily`: spectra, components with their bands, and the effects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tillroll.methods.daily import DailyFit
from tillroll.methods.daily.spectrum import WEEKLY_CYCLES, spectrum, weekly_peak
from tillroll.methods.residuals import autocorrelations
from tillroll.publishing.charts import colours, lines, plain
from tillroll.publishing.page import GREY, PALETTE, Block, Chart, Section, Table, Text, render

LONG_VIEW, CLOSE_VIEW = 4 * 365, 12 * 7  # days
LAGS = (7, 28)


def effects_table(effects: pd.DataFrame, log: bool, caption: str) -> Table:
    """From effect, estimate, se, t and status."""
    form = "+.3f" if log or effects.estimate.abs().max() < 100 else "+,.0f"
    rows = effects[["effect", "estimate", "se", "t"]].set_axis(["Effect", "Estimate", "Standard error", "t"], axis=1)
    rows["Effect"] = rows.Effect.str.replace("_", " ")
    if log:
        rows["Change in a day's sales, %"] = 100 * np.expm1(effects.estimate.where(effects.effect != "level"))
    formats = {"Estimate": form, "Standard error": form[1:], "t": "+.1f", "Change in a day's sales, %": "+.1f"}
    return Table(rows.assign(Status=effects.status), caption + ", in logarithms" * log, formats)


def daily_page(name: str, fit: DailyFit) -> str:
    days, tried = fit.components, fit.tried().reset_index()
    recent, close = days.tail(LONG_VIEW), days.tail(CLOSE_VIEW)
    counts = ", ".join(f"{count:,} {status}" for status, count in days.status.value_counts().items())
    before, after = weekly_peak(fit.spectra.sales), weekly_peak(fit.spectra.adjusted)
    outliers = tried[tried.kind == "outlier"]
    forms = pd.DataFrame({"Component": list(fit.variances), "Variance": list(fit.variances.values())})
    forms["Form"] = np.where(forms.Variance > 0, "stochastic", "fixed")
    atoms = close.filter(regex=r"^weekly_\d$")
    bands = (
        f"Components are in {'logarithms' if fit.log else 'the units of sales'}, with 90% bands. The bands of the "
        "adjusted series and the annual cycle take the trend as given: its error moves both, and is drawn with it."
    )
    blocks: list[Block] = [
        *(Text(text, "warning") for text in fit.warnings()),
        Text(f"Days: {counts}. The highest weekly peak is {before:.1f} dB before adjustment and {after:.1f} dB after."),
        Section(
            "Adjusted series",
            [
                _adjusted("Sales and adjusted sales" + ", last four years" * (len(days) > LONG_VIEW), recent),
                _adjusted("The last twelve weeks", close),
            ],
        ),
        Section(
            "Holiday effects",
            [effects_table(tried[tried.kind == "holiday"], fit.log, "Effect on each day of the window")],
        ),
        Section("Checks of the fit", _checks(fit)),
        Section(
            "Components",
            [
                Text(bands, "note"),
                lines("Trend, every seventh day", days[["trend"]][::7], se=days.trend_se[::7]),
                lines("Annual cycle", recent[["annual"]], se=recent.annual_se_given_trend),
                lines("Weekly seasonal", recent[["weekly"]], se=recent.weekly_se),
                lines("Weekly seasonal, last twelve weeks", close[["weekly"]], se=close.weekly_se),
                *(
                    lines(f"{times} a week", close[[atom]], se=close[f"{atom}_se"], small=True)
                    for atom, times in zip(atoms, ("Once", "Twice", "Three times"), strict=False)
                ),
                lines("Holidays", recent[["holiday"]], se=recent.holiday_se),
                lines("Irregular", recent[["irregular"]], se=recent.irregular_se),
            ],
        ),
        Section(
            "Model",
            [
                Table(
                    forms,
                    f"Annual waves {fit.harmonics}, log likelihood {fit.loglik:,.1f}, AIC {fit.aic:,.1f}",
                    {"Variance": ".3g"},
                ),
                *[
                    effects_table(
                        tried[tried.kind == "trend"], fit.log, "Level at mid-series, slope a year, and lasting shifts"
                    )
                ]
                * bool((tried.kind == "trend").any()),
                *[
                    Section(
                        f"Outliers ({len(outliers)})",
                        [effects_table(outliers, fit.log, "They stay in the adjusted series")],
                        folded=True,
                    )
                ]
                * bool(len(outliers)),
            ],
        ),
    ]
    return render(f"Daily model: {name}", f"{days.index[0]:%Y-%m-%d} to {days.index[-1]:%Y-%m-%d}", blocks)


def _adjusted(caption: str, days: pd.DataFrame) -> Chart:
    chart = lines(caption, days[["adjusted", "sales"]], se=days.adjusted_se_given_trend, palette=(PALETTE[0], GREY))
    band, line = chart.spec["layer"]
    only = [line | {"transform": [{"filter": {"field": "series", "equal": name}}]} for name in ("sales", "adjusted")]
    return replace(chart, spec={"layer": [only[0] | {"mark": line["mark"] | {"strokeWidth": 0.7}}, band, only[1]]})


def _checks(fit: DailyFit) -> list[Block]:
    residuals = fit.residuals.dropna()
    correlations, _ = autocorrelations(fit.residuals.to_numpy(), min(LAGS[-1], len(residuals) // 2))
    checks = [(f"Ljung-Box p, up to {lags} days", fit.ljung_box(lags), "over 0.05") for lags in LAGS]
    checks += [("Skewness", residuals.skew(), "near 0"), ("Excess kurtosis", residuals.kurt(), "near 0")]
    bounds = {
        "data": {"values": [{"correlation": sign * 1.96 / len(residuals) ** 0.5} for sign in (-1, 1)]},
        "mark": {"type": "rule", "color": PALETTE[1], "strokeDash": [3, 3]},
        "encoding": {"y": (y := plain("correlation", "Autocorrelation", zero=True))},
    }
    bars = {"mark": {"type": "bar", "color": PALETTE[0]}, "encoding": {"x": plain("lag", "Days apart"), "y": y}}
    by_lag = pd.DataFrame({"lag": 1 + np.arange(len(correlations)), "correlation": correlations})
    parts = pd.DataFrame({name: spectrum(fit.components[name].to_numpy()) for name in ("annual", "weekly")})
    marks = "Dashes mark once a year, once a month, and once, twice and three times a week"
    return [
        Text(
            "A residual is the error of a day's forecast from the days before, over its standard error. Real series "
            "often keep some autocorrelation, which makes the bands too narrow. The adjustment is sound if the "
            "adjusted series has no weekly peak, and each component has peaks at its own frequencies alone.",
            "note",
        ),
        Table(
            pd.DataFrame(checks, columns=["Check", "Value", "For normal white noise"]), "Residuals", {"Value": ".3f"}
        ),
        lines("Residuals", fit.residuals.tail(LONG_VIEW).to_frame("residual")),
        Chart("Their autocorrelations, with the 95% bounds of white noise", by_lag, {"layer": [bars, bounds]}),
        _spectra(f"Spectra before and after adjustment. {marks}", fit.spectra[["adjusted", "sales"]]),
        _spectra("Spectra of the annual and weekly components", parts),
    ]


def _spectra(caption: str, spectra: pd.DataFrame) -> Chart:
    x = plain("cycles", "Cycles a year", nice=False)
    marks = {
        "data": {"values": [{"cycles": float(cycles)} for cycles in (1, 12, *WEEKLY_CYCLES)]},
        "mark": {"type": "rule", "color": PALETTE[1], "strokeDash": [3, 3]},
        "encoding": {"x": x},
    }
    colour = colours("series", list(spectra), (PALETTE[0], GREY))
    curves = {"mark": "line", "encoding": {"x": x, "y": plain("value", "Decibels"), "color": colour}}
    return Chart(
        caption,
        spectra.reset_index().melt("cycles", var_name="series"),
        {"layer": [marks, curves]},
    )
