"""What a simulated survey covers: its industries, states, months and sample sizes."""

import json
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tillroll.schemas.settings import Settings, parse_settings, preset_folder

PRESET = "us-retail"
LAST_MONTH = pd.Period("2025-12", "M")
HISTORY_MONTHS = 60
WITHOUT = {"ex_motor": ["441"], "ex_gasoline": ["4471"], "ex_motor_gasoline": ["441", "4471"]}


@dataclass(frozen=True)
class Size:
    """`store_share` is the part of the real country's stores that exists. No `industries` means all of the preset's."""

    months: int
    store_share: float
    firms: int
    advance_firms: int
    industries: tuple[str, ...] = ()
    state_industries: tuple[str, ...] = ("441", "442", "443", "444", "445", "446", "447", "448", "451", "452", "453")
    settings: str = ""


SIZES = {
    "small": Size(
        months=48,
        store_share=0.12,
        firms=2400,
        advance_firms=1200,
        industries=("4411", "4413", "4451", "4453", "4471", "4481", "4482", "4483", "452112", "4529", "454", "722"),
        state_industries=("441", "445", "448", "452"),
        settings="months = 2\n\n[variance]\nreplicates = 100\n",
    ),
    "national": Size(months=72, store_share=1.0, firms=13_000, advance_firms=5500),
}


@dataclass(frozen=True)
class Plan:
    """`industries` and `states` hold rough public facts. The simulation knows both by their row numbers."""

    size: Size
    scale: float
    seed: int
    toml: str
    settings: Settings
    industries: pd.DataFrame
    states: pd.DataFrame
    adjacency: pd.DataFrame
    months: pd.PeriodIndex

    @property
    def sample_spans(self) -> dict[str, tuple[int, int]]:
        """The first and last month of each sample, counted from the survey's start. They share two months."""
        change = len(self.months) - 28
        return {"A": (0, change + 1), "B": (change, len(self.months) - 1)}


def make_plan(name: str, scale: float, seed: int) -> Plan:
    size, here = SIZES[name], Path(__file__).parent
    toml = _survey_toml(name, size, seed)
    settings = parse_settings(tomllib.loads(toml))
    industries = pd.read_csv(here / "industries.csv", dtype={"industry": str})
    industries = industries[industries.industry.isin(list(settings.industries))].reset_index(drop=True)
    industries["subsector"] = industries.industry.str[:3]
    industries["by_state"] = industries.subsector.isin(size.state_industries)
    adjacency = pd.read_csv(preset_folder(PRESET) / "adjacency.csv")
    months = pd.period_range(end=LAST_MONTH, periods=size.months, freq="M")
    return Plan(size, scale, seed, toml, settings, industries, pd.read_csv(here / "states.csv"), adjacency, months)


def _survey_toml(name: str, size: Size, seed: int) -> str:
    lines = [f'name = "Simulated US retail sales ({name})"', f'preset = "{PRESET}"', f"seed = {seed}"]
    if size.industries:
        preset = parse_settings({"preset": PRESET})
        lines += ["", "[industries]", *(f'{code} = "{preset.industries[code]}"' for code in size.industries)]
        lines += ["", "[aggregates]"]
        members = preset.hierarchy(size.industries).aggregates
        for code in ("retail", *size.state_industries):
            lines.append(f'{code} = {{ title = "{preset.aggregates[code].title}", of = {json.dumps(members[code])} }}')
        for code, without in WITHOUT.items():
            lines.append(f'{code} = {{ title = "{preset.aggregates[code].title}", without = {json.dumps(without)} }}')
    lines += ["", "[operation]", "login = true"]
    return "\n".join([*lines, "", "[state]", f"industries = {json.dumps(size.state_industries)}", size.settings])
