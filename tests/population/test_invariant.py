"""With full response and no calibration, the advance is the next preliminary estimate, whatever the sample does."""

import os

import numpy as np
import pytest

from tests.population.shops import SALES, Case, Outcome, write_cases

EVENTS = ("close", "birth", "rotate", "reweight", "move", "merge", "split", "restratify", "spike", "refund", "shutdown")


def history(code, other, events, random):
    """Each month from March has one event, or none if there is no shop for it."""
    own, size = Case(code), dict(SALES)

    def live(stratum):
        return [
            spell
            for spell in own.spells
            if spell["last"] is None and spell["stratum"] == f"{code} {stratum}" and spell["first"] < month
        ]

    def follow(spell, shop, **changes):
        own.spells.append(spell | {"shop": shop, "first": month, "last": None} | changes)

    for month, event in enumerate(["", "", *events], 1):
        new, large, small = max(size) + 1, live("large"), live("small")
        one, odd = random.choice(large + small) if month > 1 else None, {}
        if event in ("close", "move", "merge", "split", "restratify"):
            own.end(one["shop"], last=month - 1)
        if event == "birth":
            own.add(new, f"births {month}", 4, 4, first=month)
            size[new] = random.uniform(200, 2000)
        elif event == "rotate" and small:
            own.end(small[0]["shop"], last=month - 1)
            follow(small[0], new)
            size[new] = random.uniform(500, 3000)
        elif event == "reweight":
            own.end(*(spell["shop"] for spell in small), last=month - 1)
            for spell in small:
                follow(
                    spell, spell["shop"], weight=spell["weight"] + 1, stratum_size=len(small) * (spell["weight"] + 1)
                )
        elif event == "move":
            follow(one, one["shop"], industry=other)
        elif event == "restratify":
            own.add(one["shop"], f"grown {month}", 1, 1, first=month)
        elif event == "merge" and (others := [spell["shop"] for spell in large if spell is not one]):
            size[others[0]] += size[one["shop"]]
            if random.random() < 0.5:
                own.succeed(one["shop"], others[0], month)
        elif event == "split":
            for shop in (new, new + 1):
                own.add(shop, f"parts {month}", 2, 1, first=month)
                own.succeed(one["shop"], shop, month)
                size[shop] = size[one["shop"]] / 2
        elif event in ("spike", "refund"):
            odd = {one["shop"]: 12 if event == "spike" else -0.1}
        for shop, usual in size.items():
            own.sell(
                shop,
                round(usual * odd.get(shop, event != "shutdown") * random.lognormal(0.01 * month, 0.05)),
                month,
                month,
            )
    return own


@pytest.mark.parametrize("seed", range(int(os.environ.get("TILLROLL_HISTORIES", 1))))
def test_the_advance_equals_the_next_preliminary(tmp_path, seed):
    """Each industry has a random history of its own, and every kind of event falls in the advance month of two."""
    random, codes = np.random.default_rng(seed), [f"i{number}" for number in range(2 * len(EVENTS))]
    cases = [
        history(code, codes[number - 1], [*random.choice(EVENTS, 5), EVENTS[number // 2], ""], random)
        for number, code in enumerate(codes)
    ]
    folder = write_cases(tmp_path, cases)
    advance, preliminary = Outcome(folder, 8), Outcome(folder, 9)
    for code in (*codes, "total"):
        assert advance.levels(code, 8) == pytest.approx(preliminary.levels(code, 8), rel=1e-9), code
