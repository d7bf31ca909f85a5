"""The one adapter for Stan: `stanli`, which needs no compiler, or CmdStan through cmdstanpy."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from platformdirs import user_cache_path

from tillroll.engines.clock import timed
from tillroll.errors import Refusal

PROGRAM = Path(__file__).with_name("stores.stan")
CHAINS = 2
TRIAL_SIGMA = 0.3
TIME_LIMIT = 900  # seconds, for CmdStan; stanli runs in this process and is bounded by its tree depth


@dataclass(frozen=True)
class Posterior:
    """Each variable as chains x draws x elements."""

    draws: dict[str, NDArray[np.float64]]
    divergences: int


@dataclass(frozen=True)
class Engine:
    """`note` says why a CmdStan that is on the machine was passed over."""

    name: str
    version: str
    note: str = ""

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


def choose(wanted: str) -> Engine:
    """The engine for `auto`, `cmdstan` or `stanli`. CmdStan is taken only once it has compiled and fitted the model."""
    stanli = Engine("stanli", version("stanli"))
    if wanted == "stanli" or (wanted == "auto" and not has_cmdstan() and not os.environ.get("CMDSTAN")):
        return stanli
    if fault := fault_of("cmdstan"):
        cure = 'Run `install_cmdstan --overwrite`, or set engine = "stanli" under [state].'
        if wanted == "cmdstan":
            raise Refusal(f"survey.toml asks for CmdStan, which does not work here: {fault}. {cure}")
        return Engine(stanli.name, stanli.version, f"CmdStan does not work here ({fault}), so stanli was used. {cure}")
    import cmdstanpy

    return Engine("cmdstan", ".".join(map(str, cmdstanpy.cmdstan_version() or ["unknown"])))


def fault_of(engine: str) -> str:
    """What goes wrong when the engine fits the model to made-up stores of a known spread. Blank if nothing does."""
    try:
        sigma = sample(_trial(), ["sigma"], engine=engine, seed=1, draws=200, warmup=150, delta=0.8).draws["sigma"]
    except Exception as error:  # a broken installation fails in many ways, and each means the same
        return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
    return "" if abs(sigma.mean() - TRIAL_SIGMA) < 0.03 else "it gives wrong answers"


def _trial() -> dict[str, Any]:
    columns = np.column_stack([np.ones(100), np.linspace(-2, 2, 100), TRIAL_SIGMA * np.resize([1, -1], 100)])
    stores = {"N": 100, "gram": columns.T @ columns, "line_sd": np.ones(2), "sigma_guess": 0.5}
    shapes = {"bin_x": 1, "bin_n": 1, "bin_line": (2, 1), "bin_gram": (3, 1), "bin_area": (0, 1), "area_gram": (0, 3)}
    empty = ["area_squares", "break_mean", "break_sd", "zero_information", "zero_score", "zeros", "stores"]
    unused = {name: np.zeros(shape) for name, shape in shapes.items()} | dict.fromkeys(empty, np.zeros(0))
    sizes = dict.fromkeys("ADKGH", 0) | {"B": 1}
    return stores | unused | sizes | {"zero_basis": np.zeros((0, 0)), "zero_guess": 0, "zero_spread": 1}


def has_cmdstan() -> bool:
    if not os.environ.get("CMDSTAN") and not (Path.home() / ".cmdstan").exists():  # where the slow import would look
        return False
    import cmdstanpy

    try:
        cmdstanpy.cmdstan_path()
    except ValueError:
        return False
    return True


def sample(
    data: Mapping[str, Any], names: Sequence[str], *, engine: str, seed: int, draws: int, warmup: int, delta: float
) -> Posterior:
    """`draws` counts all chains together. A sampler that cannot run raises RuntimeError."""
    each = draws // CHAINS
    if engine == "cmdstan":
        with tempfile.TemporaryDirectory(prefix="stan") as folder, timed("stan"):
            fit = _compiled().sample(
                data=dict(data),
                chains=CHAINS,
                parallel_chains=1,
                seed=seed,
                iter_warmup=warmup,
                iter_sampling=each,
                adapt_delta=delta,
                inits=0.1,
                output_dir=folder,
                show_progress=False,
                timeout=TIME_LIMIT,
            )
            # cmdstanpy stacks the chains one after another.
            found = {name: fit.stan_variable(name).reshape(CHAINS, each, -1) for name in names}
            return Posterior(found, int(fit.method_variables()["divergent__"].sum()))
    import stanli

    with timed("stan"):
        fit = stanli.Model(mir=_translated(), data=dict(data)).sample(
            chains=CHAINS,
            parallel_chains=1,
            seed=seed,
            warmup=warmup,
            samples=each,
            delta=delta,
            init_radius=0.1,
            refresh=0,
        )
    return Posterior(
        {name: np.array(fit.draws(name)).reshape(CHAINS, each, -1) for name in names}, int(fit["divergent__"].sum())
    )


@cache
def _translated() -> str:
    """The program as stanli runs it, made once in a process."""
    import stanli

    return str(stanli.stan_to_mir(PROGRAM.read_text(encoding="utf-8")))


def _compiled() -> Any:
    """Compiled once, outside the package, by whichever process comes first."""
    import cmdstanpy

    logging.getLogger("cmdstanpy").disabled = True  # its failures are raised too, and shown in our words
    source = PROGRAM.read_bytes()
    build = hashlib.sha256(source + cmdstanpy.cmdstan_path().encode()).hexdigest()[:16]
    folder = user_cache_path("tillroll") / build
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / PROGRAM.name).exists():
            (folder / PROGRAM.name).write_bytes(source)
        return cmdstanpy.CmdStanModel(stan_file=folder / PROGRAM.name)
