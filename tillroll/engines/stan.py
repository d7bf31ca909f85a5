"""The one adapter for Stan: `stanli`, which needs no compiler, or CmdStan through cmdstanpy."""

import hashlib
import logging
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from platformdirs import user_cache_path

from tillroll.engines.clock import timed

PROGRAM = Path(__file__).with_name("stores.stan")
CHAINS = 2
TIME_LIMIT = 900  # seconds, for CmdStan; stanli runs in this process and is bounded by its tree depth


@dataclass(frozen=True)
class Posterior:
    """Each variable as chains x draws x elements."""

    draws: dict[str, NDArray[np.float64]]
    divergences: int


def has_cmdstan() -> bool:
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
        compiled = _compiled()
        with tempfile.TemporaryDirectory(prefix="stan") as folder, timed("stan"):
            fit = compiled.sample(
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

    model = stanli.Model(stan_file=str(PROGRAM), data=dict(data))
    with timed("stan"):
        fit = model.sample(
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


def _compiled() -> Any:
    """Compiled once, outside the package, by whichever process comes first."""
    import cmdstanpy

    logging.getLogger("cmdstanpy").setLevel(logging.ERROR)
    source = PROGRAM.read_bytes()
    build = hashlib.sha256(source + cmdstanpy.cmdstan_path().encode()).hexdigest()[:16]
    folder = user_cache_path("tillroll") / build
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / PROGRAM.name).exists():
            (folder / PROGRAM.name).write_bytes(source)
        return cmdstanpy.CmdStanModel(stan_file=folder / PROGRAM.name)
