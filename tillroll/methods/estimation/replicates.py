"""One industry's replicates in one sample, which is the part of estimation that goes to the workers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, generator
from tillroll.methods.estimation.rotation import offsets
from tillroll.methods.imputation.error import Packed, imputed_totals
from tillroll.methods.sampling.bootstrap import replicate_factors
from tillroll.methods.sampling.design import Design


@dataclass(frozen=True)
class Amounts:
    """Sales or tax: values and surprises by row, and by month the growth of the units that stay and its base."""

    values: Floats
    surprises: Floats
    growth: Floats
    continuing: Floats


@dataclass(frozen=True)
class Task:
    """The arrays have the unit-months that the industry rests on: its own, and other donors, whose amounts are 0."""

    design: Design
    unit: Ints
    month: Ints
    weight: Floats
    reported: Bools
    sales: Amounts
    tax: Amounts
    entering: Floats
    leaving: Floats
    keep: float
    redos: Packed


def industry_replicates(
    task: Task, labels: tuple[str, str], months: Sequence[str], replicates: int, seed: int
) -> tuple[Floats, Floats]:
    """Months x replicates of its sales and of its tax. `labels` name the sample and industry, for random numbers."""
    factors = replicate_factors(task.design, replicates, seed)

    def totals(amounts: Floats) -> Floats:
        by_firm = task.design.by_firm(task.weight * amounts, task.month, len(months))
        by_firm.eliminate_zeros()
        return by_firm.T @ factors

    def composite(weighted: Floats, own: Amounts) -> Floats:
        if not task.entering.any() and not task.leaving.any():
            return weighted
        growth = (
            own.growth[:, None] + totals(own.surprises) / np.where(own.continuing > 0, own.continuing, np.inf)[:, None]
        )
        leaving, entering = totals(own.values * task.leaving), totals(own.values * task.entering)
        return weighted + offsets(weighted, growth, leaving, entering, task.keep)

    imputed = imputed_totals(
        task.redos.unpacked(),
        task.unit,
        task.weight,
        lambda rows: factors[task.design.firm_of[rows]],
        (len(months), replicates),
        lambda month: generator(seed, "imputation", *labels, months[month]),
    )
    sales = totals(task.sales.values * task.reported) + imputed
    return composite(sales, task.sales), composite(totals(task.tax.values), task.tax)
