"""`tillroll demo`."""

import json
import shutil
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tillroll.errors import Refusal

MARK = ".demo.json"  # shows that the demo made the folder, and with which options
MADE = (
    *("survey.toml", "inbox", "truth", "evaluation"),
    *("warehouse.duckdb*", "releases", "site", "actions.jsonl", "status.json", "failure.txt"),
    *(".cache", ".desk", ".draft*", ".site*"),
)


class Size(StrEnum):
    small = "small"
    national = "national"


def command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A new folder, or an earlier demo's.")] = Path("demo"),
    size: Annotated[Size, typer.Option(help="small is for a first look; national has 13,000 firms.")] = Size.small,
    scale: Annotated[float, typer.Option(min=0.05, help="Multiplies the stores and the sample.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another country.")] = 1,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the logs of the run.")] = False,
) -> None:
    """Simulate a US retail survey with known truth, run it, and say where the report is."""
    from tillroll.cli.run import release

    try:
        month = prepare(folder, size.value, scale, seed)
    except OSError as error:
        raise Refusal(f"Cannot write the demo to {folder}: {error.strerror}. Name another folder.") from None
    release(folder, month, verbose=verbose)
    print(f"Score it against the truth with: tillroll evaluate {folder} --truth {folder / 'truth'}")
    print(f"Open the analyst's desk with: tillroll review {folder}")


def prepare(folder: Path, size: str, scale: float, seed: int) -> str:
    """Returns the month to release. The same options keep an earlier demo as it stands; others replace it."""
    from rich.console import Console
    from rich.progress import Progress

    from tillroll.simulation import simulate

    mark, options = folder / MARK, {"size": size, "scale": float(scale), "seed": seed}
    if mark.is_file():
        made = json.loads(mark.read_text(encoding="utf-8") or "{}")
        if made.get("options") == options and (folder / "inbox").is_dir():
            print(f"Keeping the survey already simulated in {folder}.")
            return made["month"]
        print(f"Replacing the earlier demo in {folder}.")
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise Refusal(f"{folder} exists and the demo did not make it. Name a new folder: tillroll demo NEW_FOLDER")

    folder.mkdir(parents=True, exist_ok=True)
    mark.write_text("{}", encoding="utf-8")  # until the end, so that an interrupted simulation starts again
    for path in [path for pattern in MADE for path in folder.glob(pattern)]:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
    print(f"Simulating the {size} survey in {folder}.", flush=True)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Months of trade", total=None)
        simulated = simulate(
            folder,
            size=size,
            scale=scale,
            seed=seed,
            progress=lambda done, of: bar.update(task, completed=done, total=of),
        )
    mark.write_text(json.dumps({"options": options, "month": simulated.month}), encoding="utf-8")
    print(
        f"{simulated.firms:,} firms are in the sample and {simulated.advance_firms:,} in the advance sample; "
        f"{simulated.establishments:,} establishments are on the register."
    )
    return simulated.month
