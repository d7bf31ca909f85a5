"""The statistics, as pure functions of arrays and pandas objects.

Nothing here knows of Prefect, DuckDB or survey folders. Each public function is imported on first use, so that a
notebook pays only for the methods it calls.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "adjust": "seasonal",
    "bootstrap_weights": "sampling.bootstrap",
    "clark_winsorize": "influential.estimators",
    "find_breakpoints": "state.breakpoints",
    "fit_daily": "daily",
    "hidiroglou_berthelot": "editing.hb",
    "link_series": "estimation.linking",
    "m_estimate": "influential.estimators",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
