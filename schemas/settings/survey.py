"""The whole of `survey.toml`."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from tillroll.methods.hierarchy import TOTAL, Hierarchy
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings.advance import Advance
from tillroll.schemas.settings.base import Section
from tillroll.schemas.settings.calendar import Calendar
from tillroll.schemas.settings.core import Aggregate, Edits, Estimation, Imputation, Validation
from tillroll.schemas.settings.daily import Daily
from tillroll.schemas.settings.disclosure import Disclosure
from tillroll.schemas.settings.index import Index
from tillroll.schemas.settings.influential import Influential
from tillroll.schemas.settings.operation import Operation
from tillroll.schemas.settings.publication import Publication
from tillroll.schemas.settings.reading import Reading, Source
from tillroll.schemas.settings.review import Review
from tillroll.schemas.settings.seasonal import Seasonal, Variance
from tillroll.schemas.settings.state import State


def suggestion(word: str, known: Iterable[str]) -> str:
    """A closing question that names the nearest known word, or nothing when none is near."""
    return "".join(f" Did you mean {match!r}?" for match in get_close_matches(word, list(known), n=1, cutoff=0.5))


class Settings(Section):
    name: str = Field("Monthly business survey", description="The survey's title.")
    preset: str = Field("", description="A set of defaults: `us-retail`.")
    seed: int = Field(1, ge=0, description="Every random draw derives from it.")
    industries: dict[str, str] = Field({}, description="Code and title of each industry; if empty, the sample's codes.")
    aggregates: dict[str, Aggregate] = Field({}, description="Sums of industries; `total` always exists.")
    calendar: Calendar = Calendar()
    columns: dict[str, str | Source] = Field(
        {}, description="An office's own header, or a name and scale, for `column` or `dataset.column`."
    )
    reading: Reading = Reading()
    validation: Validation = Validation()
    edits: Edits = Edits()
    influential: Influential = Influential()
    imputation: Imputation = Imputation()
    estimation: Estimation = Estimation()
    advance: Advance = Advance()
    variance: Variance = Variance()
    seasonal: Seasonal = Seasonal()
    index: Index = Index()
    state: State = State()
    daily: Daily = Daily()
    review: Review = Review()
    disclosure: Disclosure = Disclosure()
    publication: Publication = Publication()
    operation: Operation = Operation()

    @field_validator("columns", mode="before")
    @classmethod
    def _known_columns(cls, given: Any) -> Any:
        """Accepts `[columns.returns]` tables as well as dotted keys."""
        if not isinstance(given, dict):
            return given
        flat = {key: value for key, value in given.items() if key not in DATASETS or not isinstance(value, dict)}
        for name in [key for key in given if key not in flat]:
            if given[name].keys() <= Source.model_fields.keys() and name == "tax":  # a column as well as a dataset
                flat[name] = given[name]
            else:
                flat |= {f"{name}.{column}": source for column, source in given[name].items()}
        known = {key for name, dataset in DATASETS.items() for own in dataset.names for key in (own, f"{name}.{own}")}
        for key in flat.keys() - known - {"sample.month"}:
            raise ValueError(f"no dataset has a column {key!r}.{suggestion(key, known)}")
        return flat

    def source(self, dataset: str, column: str) -> Source:
        """Where a column of a dataset is found."""
        given = self.columns.get(f"{dataset}.{column}", self.columns.get(column, ""))
        return Source(name=given) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _codes_are_sound(self) -> Self:
        if TOTAL in self.industries or TOTAL in self.aggregates:
            raise ValueError("'total' is the sum of all industries and always exists; choose another code")
        if both := self.industries.keys() & self.aggregates.keys():
            raise ValueError(f"{min(both)!r} is both an industry and an aggregate; rename one")
        for code in self.aggregates:
            members = self._members(code)
            if len(set(members)) < len(members):
                raise ValueError(f"aggregate {code!r} holds an industry twice; list each once")
        return self

    def _members(self, code: str, above: tuple[str, ...] = (), everything: tuple[str, ...] = ()) -> list[str]:
        if code in above:
            raise ValueError(f"aggregate {code!r} holds itself; remove it from its own parts")
        if code in self.aggregates:
            own, path = self.aggregates[code], (*above, code)
            held, left_out = (
                [leaf for part in parts for leaf in self._members(part, path, everything)]
                for parts in (own.of, own.without)
            )
            return [leaf for leaf in (held if own.of else everything) if leaf not in left_out]
        if self.industries and code not in self.industries:
            near = suggestion(code, [*self.industries, *self.aggregates])
            raise ValueError(f"aggregate {above[-1]!r} holds {code!r}, which is not under [industries].{near}")
        return [code]

    def hierarchy(self, sampled: Iterable[str]) -> Hierarchy:
        """The industries that have units in the sample, and the aggregates that hold any of them."""
        present = set(sampled)
        industries = tuple(code for code in self.industries or sorted(present) if code in present)
        members = {
            code: tuple(leaf for leaf in self._members(code, everything=industries) if leaf in present)
            for code in self.aggregates
        }
        aside = frozenset(code for code, own in self.aggregates.items() if own.without)
        aggregates = {TOTAL: industries} | {
            code: leaves for code, leaves in members.items() if leaves and not (code in aside and leaves == industries)
        }
        titles = {code: self.aggregates[code].title if code != TOTAL else "Total" for code in aggregates}
        return Hierarchy(
            titles | {code: self.industries.get(code, code) for code in industries},
            aggregates,
            aside.intersection(aggregates),
        )
