"""What the desk's pages send, and the checks that keep a run from ever refusing a saved decision."""

import re
from typing import Annotated, Literal

import pandas as pd
from pydantic import AfterValidator, BaseModel, Field

from tillroll import limits
from tillroll.desk.decisions import Decision
from tillroll.errors import MONTH_PATTERN, Refusal

LONGEST = 1000  # characters
NUMBER = re.compile(r"-?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?")

Month = Annotated[str, Field(pattern=MONTH_PATTERN)]
Action = Literal["accept", "replace", "exclude", "confirm"]


def _one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


Text = Annotated[str, AfterValidator(_one_line)]


def required(text: str, what: str) -> str:
    if not any(letter.isalnum() for letter in text) or len(text) > LONGEST:
        raise Refusal(f"Give {what}, in at most {LONGEST:,} characters.")
    return text


class Case(BaseModel):
    unit_id: str
    month: Month
    seen: str = ""  # the file of its newest decision, when the page was opened


class Choice(Case):
    action: Action
    value: str = ""

    def decision(self, row: pd.Series, reason: str = "", author: str = "") -> Decision:
        """`row` is the unit's month. A confirmation carries the figure that was seen, and lapses when that changes."""
        if self.action in ("accept", "exclude") and pd.isna(row.reported):
            raise Refusal(f"No return counts for this month, so there is none to {self.action}.")
        value = None
        if self.action == "replace":
            value = _number(self.value)
        elif self.action == "confirm":
            value = round(row[["late", "reported", "used"]].dropna().iloc[0], 2)
        return Decision(self.unit_id, self.month, self.action, value, reason, author)


class Choices(BaseModel):
    cases: Annotated[list[Choice], Field(min_length=1)]
    reason: Text
    author: Text


class Undo(Case):
    author: Text


class Release(BaseModel):
    month: Month


class Approval(Release):
    version: int
    author: Text


def _number(text: str) -> float:
    plain = "".join(text.split())
    if not NUMBER.fullmatch(plain) or abs(number := float(plain.replace(",", ""))) >= limits.AMOUNT:
        raise Refusal("Give the month's sales as a number, such as 12500 or 12,500.50.")
    return number
