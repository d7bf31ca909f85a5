"""Chain-linking by annual overlap."""

from collections.abc import Sequence

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.replicated import Replicated, summed
from tillroll.methods.volumes.prices import reference_months


def volume_scope(values: Sequence[Replicated], volumes: Sequence[Replicated]) -> Ints:
    """That of the summed values, but for the months in which an industry has a value and no volume."""
    priced = np.all([volume.covered == value.covered for value, volume in zip(values, volumes, strict=True)], axis=0)
    return (
        summed([Replicated(own.months, own.estimate, own.replicates[:, :0], own.scope) for own in values]).scope
        * priced
    )


def chain_weights(values: Sequence[Replicated], volumes: Sequence[Replicated], base_year: int | None) -> Floats:
    """Industries x months x (the estimate and each replicate): what each volume counts for in their aggregate.

    A weight is the industry's average price in the year before, over the aggregate's. An industry with no year before
    enters at its own year's price, over that of the other industries.
    """
    months, held = values[0].months, volume_scope(values, volumes) > 0
    year = (months.year - months.year[0]).to_numpy()
    in_year = ((year == np.arange(year[-1] + 1)[:, None]) & held).astype(float)
    value, volume = (np.stack([in_year @ own.columns for own in side], axis=1) for side in (values, volumes))
    prices, traded = _ratio(value, volume), (value[..., 0] > 0) & (volume[..., 0] > 0)

    weights = np.empty_like(prices)
    deflator: Floats = np.ones(prices.shape[2])
    for now in range(len(prices)):
        linked: Bools = traded[now - 1] & (now > 0)
        carried = prices[now - 1] / deflator
        if (both := linked & traded[now]).any():
            deflator = _ratio(value[now, both].sum(axis=0), (carried * volume[now])[both].sum(axis=0))
        weights[now] = np.where(linked[:, None], carried, prices[now] / deflator)

    monthly, reference = weights[year].transpose(1, 0, 2), reference_months(months, held, base_year)
    money = np.sum([own.columns[reference] for own in values], axis=(0, 1))
    chained = (monthly[:, reference] * [own.columns[reference] for own in volumes]).sum(axis=(0, 1))
    return monthly * _ratio(money, chained)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Where a replicate has no positive ratio it takes the estimate's, and where the estimate has none, 1."""
    ratio = np.divide(top, bottom, out=np.full_like(top, np.nan), where=(top > 0) & (bottom > 0))
    return np.where(np.isnan(ratio), np.nan_to_num(ratio[..., :1], nan=1), ratio)
