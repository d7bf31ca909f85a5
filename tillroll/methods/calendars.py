"""A country's calendar from the `holidays` package, however its code is spelt."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from holidays import HolidayBase


def calendar_of(country: str, **options: Any) -> "HolidayBase":
    """`country` is a code of two or three letters, and may name a subdivision, as in `GB-ENG`."""
    import holidays

    code, _, subdivision = country.strip().partition("-")
    try:
        subdivisions = holidays.country_holidays(code.upper()).subdivisions
    except NotImplementedError:
        raise ValueError(f"no holidays are known for {country!r}; give an ISO code such as US, NZ or GB-ENG") from None
    for spelling in (subdivision, subdivision.upper()):
        with suppress(NotImplementedError):
            return holidays.country_holidays(code.upper(), subdiv=spelling or None, **options)
    raise ValueError(f"{code.upper()} has no subdivision {subdivision!r}; it has {', '.join(subdivisions) or 'none'}")


def country_code(country: str) -> str:
    """The usual spelling: `US` for `usa`, and `GB-ENG` for `UK-eng`."""
    calendar = calendar_of(country)
    return f"{calendar.country}-{calendar.subdiv}" if calendar.subdiv else calendar.country


def is_american(country: str) -> bool:
    return calendar_of(country).country == "US"
