"""Tries pinned X-13 options on a made-up series, to name the one that is wrong."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tillroll.engines import x13
from tillroll.methods.seasonal.given import Given
from tillroll.methods.seasonal.model import AIRLINE, CHOICES, LONGEST, Model, Options
from tillroll.methods.seasonal.pick import Trials
from tillroll.methods.seasonal.variables import months_in

Pins = Mapping[str, Any]
MARGIN = 48  # months on either side of the dates that the pins name


def wrong_pins(tables: Mapping[str, Pins], industries: Collection[str]) -> list[str]:
    """A sentence for each wrong option in the tables of `[seasonal.x13]`, and each table that names no industry."""
    said, shared = [], tables.get("all", {})
    faults = wrong_options(shared)
    sound = {key: value for key, value in shared.items() if key not in faults}
    for code, pins in tables.items():
        if code != "all" and code not in industries:
            said.append(
                f"[seasonal.x13.{code}] names no industry of the survey. Correct the code, or remove the table."
            )
        for key, cause in (faults if code == "all" else wrong_options({**sound, **pins})).items():
            value = {**shared, **pins}[key]
            said.append(f"[seasonal.x13.{code}] {key} = {value!r} does not run ({cause}). Correct or remove it.")
    return said


def wrong_options(pins: Pins) -> dict[str, str]:
    """X-13's objection to each option that it does not take beside the sound ones before it."""
    if not pins or not _objection(pins):
        return {}
    sound, faults = dict[str, Any](), {}
    for key in sorted(pins, key=lambda key: key not in CHOICES):
        if cause := _objection(sound | {key: pins[key]}):
            faults[key] = cause
        else:
            sound[key] = pins[key]
    return faults


def _objection(pins: Pins) -> str:
    named = months_in(" ".join(map(str, pins.values()))) or [pd.Period("2020-01", "M")]
    months = pd.period_range(min(named) - MARGIN, max(named) + MARGIN)[-LONGEST:]
    random = np.random.default_rng(1)
    logs = 0.2 * np.sin(months.month.to_numpy() * np.pi / 6) + random.normal(0, 0.01, len(months))
    series = pd.Series(np.exp(logs + random.normal(0.002, 0.005, len(months)).cumsum()), months)
    model = Model(pins.get("transform.function") != "none", pins.get("arima.model", AIRLINE), ("easter[8]",))
    if "regression.variables" in pins:
        model = Model(model.log, model.arima)
    try:
        Trials(Given.of(series), Options(pins=pins)).search(model, final=True)
    except x13.EngineFailure:
        return ""  # which says nothing of the options
    except x13.X13Error as error:
        return str(error)
    return ""
