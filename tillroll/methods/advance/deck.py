"""What is known of the advance subsample before a month's returns come in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from tillroll.methods.advance.industry import LAGS, IndustryModel
from tillroll.methods.advance.shares import ShareForecasts, forecast_shares
from tillroll.methods.common import Bools, Floats, Ints

FENCE = 3  # interquartile ranges
UNKNOWN = 0.1**2  # the relative variance of an industry forecast that has no record yet
RECORD = 24  # months from which the size of an error is judged
LEAST_OTHERS = 0.25  # the least share of an industry that is put down to its other units


def fences(ratios: Floats) -> tuple[Floats, Floats]:
    """Resistant fences along the last axis, leaving out NaN. With under four ratios they let everything pass."""
    ranked = np.sort(np.concatenate([ratios, np.full((*ratios.shape[:-1], 1), np.nan)], axis=-1), axis=-1)
    count = np.isfinite(ranked).sum(axis=-1, keepdims=True)
    place = np.array([0.25, 0.75]) * np.maximum(count - 1, 0)
    below, above = (np.take_along_axis(ranked, end(place).astype(int), -1) for end in (np.floor, np.ceil))
    quartiles = below + (place % 1) * (above - below)
    first, third = quartiles[..., :1], quartiles[..., 1:]
    reach = FENCE * (third - first)
    return np.where(count < 4, -np.inf, first - reach), np.where(count < 4, np.inf, third + reach)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """NaN where the bottom is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


@dataclass(frozen=True)
class Deck:
    """The advance subsample's units that are due in a month and the one before. `rows` are theirs in the history."""

    rows: Ints
    industry: Ints
    industries: int
    weight: Floats  # in the advance subsample
    full_weight: Floats  # in the whole sample
    previous: Floats  # as in the preliminary estimate
    matched: Bools  # last month's value was reported and passed the edits
    forecast: Floats  # the paper's; NaN for a unit that it leaves to the link relative
    expected: Floats  # from the unit's share and the industry's forecast
    variance: Floats
    best_previous: Floats  # the reported value, or what was expected given the other reporters
    previous_variance: Floats  # zero where it was reported
    previous_expected: Floats
    industry_variance: Floats  # by industry: relative, of its forecast
    previous_surprise_variance: Floats  # likewise, of what was expected last month

    @cached_property
    def membership(self) -> Floats:
        """Units x industries: multiplying by it sums by industry."""
        return np.eye(self.industries)[self.industry]

    def surprise(self, values: Floats, usable: Bools) -> tuple[Floats, Floats]:
        return surprise(values, usable, self.expected, self.variance, self.membership, self.industry_variance)


def surprise(
    values: Floats, usable: Bools, expected: Floats, variance: Floats, membership: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """By draw and industry, the factor by which reporters exceeded their forecasts, and its variance.

    Each reporter counts by the precision of its forecast. The estimate is drawn towards no surprise, the more so the
    less the reporters tell. Other industries have no say, so a change to one moves no other's advance.
    """
    usable = usable & (expected > 0) & (variance > 0)
    precision = np.where(usable, np.minimum(ratio(expected**2, variance), 1e4), 0)
    excess = np.where(usable, np.clip(ratio(values, expected) - 1, -1, 3), 0)
    remaining = 1 / (precision @ membership + 1 / prior)
    return 1 + (precision * excess) @ membership * remaining, remaining


@dataclass(frozen=True)
class History:
    """Units x months of the sample in force, and each industry's level (industries x months) and model."""

    months: pd.PeriodIndex
    sample: Ints  # by month: the number of the sample in force, or -1
    values: Floats
    reported: Bools
    in_base: Bools
    early: Bools
    weight: Floats
    advance_weight: Floats
    industry: Ints
    levels: Floats
    models: Sequence[IndustryModel | None]
    unforeseen: Bools | None = None  # a birth or death in the month was not known to its advance; by default none is
    informed: Bools | None = None  # an imputed value rests on more than the forecasts here know; by default none does

    def of(self, industry: int) -> Self:
        """One industry alone."""
        own = np.flatnonzero(self.industry == industry)
        by_unit = ("values", "reported", "in_base", "early", "weight", "advance_weight", "unforeseen", "informed")
        rows = {name: getattr(self, name)[own] for name in by_unit if getattr(self, name) is not None}
        return replace(
            self,
            industry=np.zeros(len(own), int),
            levels=self.levels[[industry]],
            models=[self.models[industry]],
            **rows,
        )

    @cached_property
    def shares(self) -> ShareForecasts:
        return forecast_shares(
            ratio(np.maximum(self.values, 0), self.levels[self.industry]),
            self.reported,
            np.nan_to_num(self.weight, nan=1),
            self.industry,
        )

    @cached_property
    def level_forecasts(self) -> Floats:
        """Each industry's by its model, else last month's level moved as it moved a year before, else unmoved."""
        levels = pd.DataFrame(self.levels.T)
        plain = (
            (levels.shift(1) * (levels.shift(12) / levels.shift(13).where(levels.shift(13) > 0)).fillna(1)).to_numpy().T
        )
        modelled = np.full(plain.shape, np.nan)
        for industry, model in enumerate(self.models):
            if model and len(self.months) > LAGS:
                pasts = sliding_window_view(self.levels[industry, :-1], LAGS)
                modelled[industry, LAGS:] = model.forecast(pasts, self.months[LAGS:])
        return np.where(np.isnan(modelled), plain, modelled)

    def forecast_errors(self, month: int) -> Floats:
        """Industries x the months of record before the given one: the relative errors of the level's forecasts."""
        return ratio(self.levels, self.level_forecasts)[:, max(month - RECORD, 0) : month] - 1

    def deck_rows(self, month: int) -> Ints:
        """A successor has no value in a past month in which a predecessor was out of the sample."""
        known = np.isfinite(self.values[:, month]) | (month == len(self.months) - 1)
        return np.flatnonzero(np.isfinite(self.advance_weight[:, month] + self.values[:, month - 1]) & known)

    def deck(self, month: int) -> Deck:
        rows = self.deck_rows(month)
        industry, previous, known = self.industry[rows], self.values[rows, month - 1], self.reported[rows, month - 1]
        errors = self.forecast_errors(month) ** 2
        prior = np.maximum((np.nansum(errors, axis=1) + UNKNOWN) / (np.isfinite(errors).sum(axis=1) + 1), 1e-6)

        def in_money(column: int, level: Floats) -> tuple[Floats, Floats]:
            share = np.where(
                np.isnan(self.shares.mean[rows, column]),
                ratio(previous, self.levels[industry, month - 1]),
                self.shares.mean[rows, column],
            )
            # A large unit moves the level with it, so its share shows only part of how far it strays from the others.
            others = np.maximum(1 - np.nan_to_num(share * self.weight[rows, month]), LEAST_OTHERS)
            spread = self.shares.variance[rows, column] * (level[industry] / others) ** 2
            return np.nan_to_num(share * level[industry]), np.nan_to_num(spread)

        expected, variance = in_money(month, self.level_forecasts[:, month])
        earlier, earlier_variance = in_money(month - 1, self.levels[:, month - 1])
        # Until a unit's industry has a record of errors, its forecast is taken to be good to a quarter.
        variance, earlier_variance = (
            np.where(v > 0, v, (m / 4) ** 2) for m, v in ((expected, variance), (earlier, earlier_variance))
        )
        # Last month's level has errors of its own, so the same units' surprise is measured in both months.
        matched, membership = self.in_base[rows, month - 1], np.eye(len(self.models))[industry]
        factor, unsure = surprise(previous, matched, earlier, earlier_variance, membership, prior)
        earlier = earlier * factor[industry]
        if self.informed is not None:  # the forecasts of both months then start from that value
            informed = self.informed[rows, month - 1] & ~known
            resized = np.where(informed & (earlier > 0), ratio(previous, earlier), 1)
            # The relative error stays, but that of a unit which had all but stopped selling could be of any size.
            expected = expected * resized
            variance = np.minimum(variance * resized**2, np.maximum(variance, expected**2))
            earlier = np.where(informed, previous, earlier)
        return Deck(
            rows,
            industry,
            len(self.models),
            self.advance_weight[rows, month],
            self.weight[rows, month],
            previous,
            matched,
            self._paper_forecasts(rows, month),
            expected,
            variance,
            np.where(known, previous, earlier),
            np.where(known, 0, earlier_variance),
            earlier,
            prior,
            unsure,
        )

    def _paper_forecasts(self, rows: Ints, month: int) -> Floats:
        forecast = np.full(len(self.values), np.nan)
        for industry, model in enumerate(self.models):
            if model is None or month < LAGS:
                continue
            own = np.flatnonzero(self.industry == industry)
            past, reported = self.values[own, month - LAGS : month], self.reported[own, month - LAGS : month]
            forecast[own] = model.forecast(past, self.months[month])
            now = -np.array([1, 12, 13])
            changes = ratio(past[:, now], past[:, now - 1]).T
            low, high = fences(np.where((reported[:, now] & reported[:, now - 1]).T, changes, np.nan))
            forecast[own[((changes < low) | (changes > high)).any(axis=0)]] = np.nan
        return forecast[rows]
