"""Whatever is done to a survey, no published closed month moves without a stated cause, and `verify` passes."""

import os
import random

import pandas as pd
import pytest

from tests.record.shops import APPROVAL, SAMPLE, UNTREATED, USUAL, figures, sample_rows
from tillroll.errors import Refusal
from tillroll.releases import all_versions

HISTORIES = int(os.environ.get("TILLROLL_HISTORIES", 1))  # raise it for a longer search
ROUNDS = 4


def stood(version, last):
    """The text of each unadjusted figure up to a month that a version gave at the revised stage or later."""
    rows = figures(version, dtype=str).query("stage not in ('advance', 'preliminary') and month <= @last")
    return rows.set_index(["industry", "month", "measure"]).estimate.to_dict()


class Office:
    """Acts at random, and keeps its own account of what is published and of the causes behind each version."""

    def __init__(self, shops, tillroll, seed):
        self.shops, self.tillroll, self.random = shops, tillroll, random.Random(seed)
        self.month, self.overrides, self.files, self.approval = pd.Period("2025-07"), {}, [], False
        self.published, self.drafts, self.causes = all_versions(shops.folder), [], {"2025-07/v1": ({}, "")}
        self.checked = 0

    def call(self, command, *words):
        return self.tillroll(command, self.shops.folder, *words)[0]

    def closed_return(self):
        return self.random.choice(["a1", "a4", "b2"]), f"2025-0{self.random.randint(1, 4)}"

    def deliver(self):
        """It is dated before its month closed, so that it would count."""
        unit, month = self.closed_return()
        row = unit, month, USUAL[unit] * self.random.uniform(1, 1.2), f"{pd.Period(month) + 1}-{6 + len(self.files):02}"
        self.files.append(f"returns-{len(self.files)}")
        self.shops.write(self.files[-1], [row], "unit_id month sales received")

    def override(self):
        unit, month = self.closed_return()
        self.overrides = self.overrides | {(unit, month): round(USUAL[unit] * self.random.uniform(0.9, 1.2))}
        self.shops.override(unit, month, self.overrides[unit, month])

    def change_settings(self):
        self.approval = self.random.random() < 0.5
        self.shops.settings(UNTREATED * (self.random.random() < 0.7) + APPROVAL * self.approval)

    def change_sample(self):
        self.shops.write("sample", sample_rows(weight=self.random.choice([10, 10.25, 10.25, 12])), SAMPLE)

    def retract(self):
        if self.files:
            self.call("retract", f"{self.random.choice(self.files)}.csv", "--reason", "A wrong file")

    def run(self):
        self.month = min(
            max(self.month + self.random.choice([1, 1, 0, -1]), pd.Period("2025-06")), pd.Period("2025-10")
        )
        reopen = "A stated reason" * (self.random.random() < 0.25)
        try:
            written = self.shops.run(str(self.month), reopen=reopen).written
        except Refusal as refusal:
            assert "false step" in str(refusal) and not reopen
            return
        if written:
            version = all_versions(self.shops.folder, self.month)[-1]
            assert str(version) not in self.causes
            self.causes[str(version)] = self.overrides, reopen
            self.drafts.append(version) if self.approval else self.publish(version)

    def approve(self):
        if self.drafts:
            version = self.drafts.pop(self.random.randrange(len(self.drafts)))
            if self.call("approve", "--month", version.month, "--version", version.number, "--by", "Head") == 0:
                self.publish(version)

    def withdraw(self):
        if len(self.published) > 1:
            version = self.published.pop(self.random.randrange(len(self.published)))
            assert self.call("withdraw", "--month", version.month, "--version", version.number, "--reason", "No") == 0

    def publish(self, version):
        """It is compared with the newest version up to its month or, if there is none, with the next one."""
        reach = max(version.month, self.published[0].month)
        basis = [own for own in self.published if own.month <= reach][-1]
        (overrides, reopen), closed = self.causes[str(version)], str(pd.Period(version.month) - 3)
        before, after = stood(basis, closed), stood(version, closed)
        moved = {key[:2] for key, figure in before.items() if key[2] == "level" and after[key] != figure}
        page = (self.shops.folder / f"site/{version}/index.html").read_text()
        if not moved:
            assert before and before.items() <= after.items()
        elif reopen:
            assert reopen in page
        else:
            changed = {key for key, _ in overrides.items() ^ self.causes[str(basis)][0].items()}
            # A return is also the base against which the next month's is edited.
            changed |= {(unit, str(pd.Period(month) + 1)) for unit, month in changed}
            assert moved <= {(code, month) for unit, month in changed for code in (unit[0].upper(), "total")}
            assert "override" in page
        self.published = sorted([*self.published, version], key=lambda own: (own.month, own.number))
        self.checked += 1


@pytest.mark.parametrize("seed", range(HISTORIES))
@pytest.mark.slow
def test_any_history(shops, tillroll, plain_pages, seed):
    office = Office(shops, tillroll, seed)
    changes = [office.deliver, office.override, office.change_settings, office.change_sample, office.retract]
    rounds = 0
    while rounds < ROUNDS or not office.checked:
        decision = office.random.choice([office.approve, office.approve, office.withdraw])
        for action in (*office.random.sample(changes, 2), office.run, decision):
            action()
        assert office.call("verify") == 0
        rounds += 1
