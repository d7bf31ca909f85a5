"""Spells in the bootstrap, the composite estimator and calibration, against simulations with known truth."""

from concurrent.futures import Future

import numpy as np
import pandas as pd
import pytest

from tests.methods.panels import panel_of
from tillroll.methods import bootstrap_weights
from tillroll.methods.estimation.by_design import Sample, unseen_noise
from tillroll.methods.estimation.calibration import calibrate, timeliness
from tillroll.methods.estimation.replicates import industry_replicates
from tillroll.methods.estimation.totals import sample_totals
from tillroll.methods.sampling.design import seated_design
from tillroll.methods.sampling.seats import seat_rows, seating
from tillroll.validation.design import design_faults

COLUMNS = ["firm_id", "stratum", "stratum_size", "weight", "first_month", "last_month"]


def spells(*rows):
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.assign(
        unit_id=table.firm_id,
        sample_id="S",
        industry="shops",
        advance_weight=np.nan,
        file="sample.csv",
        line=table.index + 2,
    )


def stratum(name, firms, size, first, last=None):
    return [(f"f{firm}", name, size, size / len(firms), first, last) for firm in firms]


def test_a_firm_keeps_its_draws_and_its_replacement_takes_them_over():
    sample = spells(*stratum("s", [0, 1, 2, 3], 40, "2020-01", "2020-03"), *stratum("s", [0, 1, 2, 9], 40, "2020-04"))
    weights = bootstrap_weights(sample, replicates=50, seed=1)
    assert np.allclose(weights[4:], weights[:4]) and np.allclose(
        weights[:4], bootstrap_weights(sample[:4], replicates=50, seed=1)
    )


def test_the_error_of_a_change_when_firms_change_stratum():
    """Strata are drawn afresh by size on permanent random numbers, so that most firms stay and some move."""
    random, size = np.random.default_rng(3), 2000
    before = random.lognormal(0, 0.5, size)
    after, measure = before * random.lognormal(0, 0.15, size), np.log(before) + random.normal(0, 0.5, size)
    strata = measure > 0, measure + random.normal(0, 0.15, size) > 0

    def drawn():
        number = random.random(size)
        return [
            [np.flatnonzero(own == large)[np.argsort(number[own == large])[: 40 + 20 * large]] for large in (0, 1)]
            for own in strata
        ]

    def total(chosen, own, sales):
        return sum(sales[firms].mean() * (own == large).sum() for large, firms in enumerate(chosen))

    changes = [
        total(new, strata[1], after) - total(old, strata[0], before) for old, new in (drawn() for _ in range(1000))
    ]
    estimated = []
    for seed in range(12):
        months = zip(drawn(), strata, ("2020-01", "2020-02"), strict=True)
        rows = [
            stratum(f"s{large}", firms, (own == large).sum(), month, month)
            for chosen, own, month in months
            for large, firms in enumerate(chosen)
        ]
        sample = spells(*(row for own in rows for row in own))
        firm = sample.firm_id.str[1:].astype(int)
        signed = np.where(sample.first_month == "2020-01", -before[firm], after[firm])
        estimated.append((signed @ bootstrap_weights(sample, replicates=200, seed=seed)).var())
    assert np.sqrt(np.mean(estimated)) == pytest.approx(np.std(changes), rel=0.15)


def test_the_composite_has_smaller_errors_of_change_and_says_so():
    """Of 30 firms in 600, five are replaced each month."""
    random, months = np.random.default_rng(4), 25
    errors, variances = {0: [], 0.85: []}, {0: [], 0.85: []}
    sales = random.lognormal(0, 0.5, (600, 1)) * random.lognormal(0, 0.05, (600, months)) * 1.01 ** np.arange(months)
    place = np.arange(150)[:, None] - 5 * np.arange(months)
    for seed in range(12):
        values = sales[random.permutation(600)[:150]]
        columns = {"observed": values, "in_base": True, "decided": False, "excess": 0.0} | dict.fromkeys(
            ("tax", "tax_removed", "imputation_se"), np.nan
        )
        panel = panel_of(values, (place >= 0) & (place < 30), 20.0, **columns)
        rows = panel.table
        seats = seating(
            rows.groupby(["sample_id", "stratum", "firm_id", "weight"])
            .month.agg(first_month="min", last_month="max")
            .reset_index()
            .assign(stratum_size=600)
        )
        design, seat = seated_design(seats), seat_rows(seats, rows, rows.month)
        sample = Sample(
            panel,
            type(design)(design.firms, design.firm_of[seat], design.strata, {}),
            seats.rotating.to_numpy(bool)[seat],
            [],
        )

        def replicate(tasks, seed=seed, panel=panel):
            months, done = list(panel.months.astype(str)), Future()
            done.set_result([industry_replicates(task, ("S", "shops"), months, 200, seed) for task in tasks])
            return done

        for keep, own in errors.items():
            totals = sample_totals(sample, [], replicate, keep=keep, smooth=False)
            own += list(np.diff(totals.estimate[0] - sales.sum(axis=0)))
            variances[keep] += list(np.diff(totals.replicates[0], axis=0).var(axis=1))
    assert np.std(errors[0.85]) < 0.5 * np.std(errors[0])
    for keep, own in errors.items():
        assert np.sqrt(np.mean(variances[keep])) == pytest.approx(np.std(own), rel=0.15)


def test_the_factor_is_smoothed_only_as_far_as_tax_lags():
    random, weight = np.random.default_rng(5), np.full((100, 30), 5.0)
    sales = random.lognormal(0, 0.2, (100, 33))
    lagging = (sales[:, :-3] + sales[:, 1:-2] + sales[:, 2:-1]) / 3

    def timely(tax):
        return timeliness(
            (sales[:, 3:], sales[:, 2:-1]), (tax, np.roll(tax, 1, axis=1)), weight, np.zeros((100, 30), int), 1
        )[0, -1]

    assert timely(sales[:, 3:] / 10) > 0.9 and timely(lagging) < 0.1
    estimated, known = np.full((3, 1), 100.0), np.array([100.0, 110, 110])
    assert calibrate(estimated, known).factors[:, 0] == pytest.approx([1, 1.1, 1.1])
    assert calibrate(estimated, known, timely=0).factors[:, 0] == pytest.approx(1.1 ** np.array([0, 0.3, 0.51]))
    assert calibrate(estimated, known, timely=0, turnover=[0, 0.3, 0]).factors[1, 0] == pytest.approx(1.1, rel=1e-3)


def test_a_leap_of_the_tax_total_is_doubted_until_it_lasts():
    result = calibrate(np.full((5, 1), 100.0), np.array([100.0, 200, 100, 200, 200]))
    assert list(result.fresh) == [True, False, True, False, True] and result.factors[:, 0] == pytest.approx(
        [1, 1, 1, 1, 2]
    )


SMALL = stratum("s", range(4), 40, "2020-01", "2020-06")
OTHER = stratum("t", range(10, 16), 60, "2020-01", "2020-06")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([*SMALL, ("f0", "s", 40, 10, "2020-06", None)], "unit f0 has two spells that overlap in 2020-06"),
        ([*SMALL, ("f9", "s", 40, 10, "2020-05", "2020-06")], "in 2020-05, from which unit f9 is in it, the 5 firms"),
        ([*SMALL[:3], ("f3", "s", 40, 10, "2020-03", "2020-06")], "sum to 30, but its size is 40"),
        (
            [*SMALL, ("f9", "s", 50, 10, "2020-05", "2020-06")],
            "unit f9 in 2020-05 differs from another row of the same stratum",
        ),
        ([*SMALL, *OTHER[1:], ("f10", "t", 60, 10, "2020-01", None)], "lives on through unit f10. End them in 2020-06"),
        ([*SMALL, *stratum("s", [0, 1, 2, 9], 48, "2020-07")], ""),
        ([*SMALL, *stratum("s", [0, 1, 2], 30, "2020-07")], ""),
        ([*SMALL, ("f8", "births", 8, 4, "2020-02", "2020-06"), ("f9", "births", 8, 4, "2020-03", "2020-06")], ""),
    ],
    ids=["overlap", "too heavy", "too light", "two sizes", "stray row", "rotation", "smaller", "births in turn"],
)
def test_faults_of_the_sample_name_unit_month_and_cure(rows, words):
    faults = list(design_faults(spells(*rows), 0.05))
    assert len(faults) == bool(words) and words in "".join(faults)


def test_a_quiet_month_gets_half_its_shortfall_from_the_running_mean():
    unseen = unseen_noise(np.array([[0.0, 4, 2, 9]]), np.full((1, 4), 100.0), np.array([[False, True, True, True]]))
    usual = (0.93 * 0.04**2 + 0.02**2) / 1.93
    assert unseen[0] == pytest.approx([0, 0, np.sqrt((usual - 0.02**2) / 2), 0])
