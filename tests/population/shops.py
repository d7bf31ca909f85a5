"""One survey that holds many small cases, each an industry of seven shops whose figures can be worked by hand."""

import pandas as pd

from tests.surveys import release

SETTINGS = '[variance]\nreplicates = 40\nadjusted = "linear"\n[operation]\nworkers = 1\n'
SALES = {1: 10_000, 2: 9_000, 3: 8_000, 4: 1_000, 5: 1_100, 6: 1_200, 7: 1_300}
USUAL = 73_000  # three certain shops, and four that stand for ten each
MONTHS = [f"2025-{month:02}" for month in range(1, 10)]


class Case:
    """Months are numbered from January 2025 and shops from 1. Everybody answers the usual unless told otherwise."""

    def __init__(self, code):
        self.code, self.spells, self.sales, self.periods, self.tables = code, [], {}, {}, {}
        for shop in SALES:
            self.add(shop, *(("large", 3, 1) if shop < 4 else ("small", 40, 10)))
            self.sell(shop, SALES[shop])

    def unit(self, shop):
        return f"{self.code}/{shop}"

    def add(self, shop, stratum, size, weight, first=1, industry=None):
        design = {"stratum": f"{self.code} {stratum}", "stratum_size": size, "weight": weight}
        self.spells.append({"shop": shop, "industry": industry or self.code, **design, "first": first, "last": None})

    def end(self, *shops, last):
        for spell in self.spells:
            if spell["shop"] in shops and spell["last"] is None:
                spell["last"] = last

    def sell(self, shop, sales, first=1, last=9):
        """None is no return."""
        self.sales |= {(shop, month): sales for month in range(first, last + 1)}

    def give(self, dataset, **row):
        self.tables.setdefault(dataset, []).append(row)

    def succeed(self, shop, successor, month):
        self.give("successions", unit_id=self.unit(shop), successor_id=self.unit(successor), month=MONTHS[month - 1])

    def decide(self, shop, month, action, value=None, **more):
        place = {"unit_id": self.unit(shop), "month": MONTHS[month - 1]}
        self.give("overrides", **place, action=action, value=value, reason="phoned", author="analyst", **more)

    def taxes(self, totals=None, **own):
        """A tenth of the usual sales. `m7={4: 9}` gives shop 4 another figure for July, and `totals` is by month."""
        for number, month in enumerate(MONTHS, 1):
            self.give("tax_totals", industry=self.code, month=month, tax=(totals or {}).get(number, USUAL / 10))
            for shop, sales in SALES.items():
                self.give(
                    "tax", unit_id=self.unit(shop), month=month, tax=own.get(f"m{number}", {}).get(shop, sales / 10)
                )

    def datasets(self):
        sample, returns = [], []
        for spell in self.spells:
            unit, last = self.unit(spell["shop"]), spell["last"] and MONTHS[spell["last"] - 1]
            design = {name: spell[name] for name in ("industry", "stratum", "stratum_size", "weight")}
            sample.append(
                {
                    "sample_id": "S",
                    "unit_id": unit,
                    "firm_id": unit,
                    **design,
                    "first_month": MONTHS[spell["first"] - 1],
                    "last_month": last,
                }
            )
            for month in range(spell["first"], (spell["last"] or 9) + 1):
                if (sales := self.sales.get((spell["shop"], month))) is not None:
                    row = {
                        "unit_id": unit,
                        "month": MONTHS[month - 1],
                        "sales": sales,
                        "received": f"2025-{month + 1:02}-05",
                    }
                    returns.append(row | self.periods.get((spell["shop"], month), {}))
        return {"sample": sample, "returns": returns, **self.tables}


def write_cases(folder, cases, settings=""):
    (folder / "inbox").mkdir()
    (folder / "survey.toml").write_text(SETTINGS + settings)
    datasets = [case.datasets() for case in cases]
    for name in {name for own in datasets for name in own}:
        pd.DataFrame([row for own in datasets for row in own.get(name, [])]).to_csv(
            folder / f"inbox/{name}.csv", index=False
        )
    return folder


class Outcome:
    """The unadjusted figures of one release, with what lies behind them."""

    def __init__(self, folder, month, through="benchmark"):
        self.run, self.result = release(folder, MONTHS[month - 1], through=through)
        figures = self.run.read("core_unadjusted").set_index(["measure", "industry", "month"]).sort_index()
        self.figures, self.cases = figures, self.run.read("core_cases")
        self.units = self.run.read("core_units").set_index(["unit_id", "month"])

    def levels(self, code, *months, column="estimate"):
        return list(self.figures.loc["level", code][column].reindex([MONTHS[month - 1] for month in months]))

    def queued(self, unit):
        return set(self.cases.kind[self.cases.unit_id == unit])
