"""One industry's replicates in one sample, which is the part of estimation that goes to the workers."""

from collections.abc import Sequence
from dataclasses import dataclass

from tillroll.methods.common import Floats, Ints, generator
from tillroll.methods.estimation.rotation import offsets
from tillroll.methods.imputation.error import Redo, imputed_totals
from tillroll.methods.sampling.bootstrap import replicate_factors
from tillroll.methods.sampling.design import Design


@dataclass(frozen=True)
class Task:
    """The arrays have the unit-months that the industry rests on: its own, and other donors, whose amounts are 0."""

    design: Design
    unit: Ints
    month: Ints
    weight: Floats
    observed: Floats  # zero where it is imputed
    value: Floats
    tax: Floats
    entering: Floats
    leaving: Floats
    growth: Floats  # of sales and of tax, by month
    keep: float
    redos: list[Redo]


def industry_replicates(
    task: Task, labels: tuple[str, str], months: Sequence[str], replicates: int, seed: int
) -> tuple[Floats, Floats]:
    """Months x replicates of its sales and of its tax. `labels` name the sample and industry, for random numbers."""
    factors = replicate_factors(task.design, replicates, seed)

    def totals(amounts: Floats) -> Floats:
        by_firm = task.design.by_firm(task.weight * amounts, task.month, len(months))
        by_firm.eliminate_zeros()
        return by_firm.T @ factors

    def composite(weighted: Floats, amounts: Floats, growth: Floats) -> Floats:
        return weighted + offsets(
            weighted, growth, totals(amounts * task.leaving), totals(amounts * task.entering), task.keep
        )

    imputed = imputed_totals(
        task.redos,
        task.unit,
        lambda rows: task.weight[rows, None] * factors[task.design.firm_of[rows]],
        (len(months), replicates),
        lambda month: generator(seed, "imputation", *labels, months[month]),
    )
    sales = composite(totals(task.observed) + imputed, task.value, task.growth[0])
    return sales, composite(totals(task.tax), task.tax, task.growth[1])
