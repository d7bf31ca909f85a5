"""How the desk writes numbers, months and addresses."""

from urllib.parse import urlencode

import pandas as pd

UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


def number(value: float | None, form: str = ",.0f", unit: str = "") -> str:
    """Blank for a missing one, and with no sign on one that rounds to nothing."""
    if pd.isna(value):
        return ""
    text = format(value, form)
    return (text.replace("-", "−") if text.strip("+-0.,") else text.lstrip("+-")) + unit


def short(value: float | None, sign: str = "") -> str:
    """To three digits, in thousands, millions and so on."""
    if value is None or pd.isna(value):
        return ""
    size, unit = next((own for own in UNITS if abs(value) >= 0.9995 * own[0]), (1, ""))
    return number(value / size, f"{sign}.3g" if unit else f"{sign}.0f", unit)


def address(path: str, **query: object) -> str:
    return f"{path}?{urlencode({name: value for name, value in query.items() if value})}"
