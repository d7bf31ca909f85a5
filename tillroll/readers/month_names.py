"""The names of months in the languages of Europe, from dateparser's locale data."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

LANGUAGES = "en bg ca cs cy da de el es et fi fr ga hr hu is it lt lv mt nb nl pl pt ro ru sk sl sr sv tr uk"
KEYS = "january february march april may june july august september october november december"
ENGLISH = {name: number for number, own in enumerate(KEYS.split(), 1) for name in (own, own[:3])} | {"sept": 9}


def fold(text: str) -> str:
    """In lower case and without accents, which exports often lose."""
    if text.isascii():
        return text.lower()
    return "".join(part for part in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(part))


@lru_cache(1024)
def month_names(words: frozenset[str]) -> Mapping[str, int]:
    """The month of each folded word of a column that names one, in the languages that know most of its words.

    A word on which those languages differ is left out: alone, `listopad` is November in Polish and October in Croatian.
    """
    if words <= ENGLISH.keys():
        return ENGLISH
    fits = [(len(words & names.keys()), names) for names in map(_names, LANGUAGES.split())]
    found = {}
    for word in words:
        best = max((fit for fit, names in fits if word in names), default=0)
        if len(months := {names[word] for fit, names in fits if word in names and fit == best}) == 1:
            found[word] = months.pop()
    return found


@cache
def words_for(unit: str) -> frozenset[str]:
    """The folded words for `day`, `month` or `year`."""
    return frozenset(fold(word) for language in LANGUAGES.split() for word in _locale(language)[unit])


@cache
def _names(language: str) -> dict[str, int]:
    names = {fold(name): number for number, key in enumerate(KEYS.split(), 1) for name in _locale(language)[key]}
    return {name: number for name, number in names.items() if not re.fullmatch("[ivx]+", name)}  # these number quarters


def _locale(language: str) -> Mapping[str, Any]:
    return import_module(f"dateparser.data.date_translation_data.{language}").info
