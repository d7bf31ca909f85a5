"""`tillroll demo`."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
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

    demo = Demo(folder, size.value, float(scale), seed)
    if month := demo.claim_folder():
        release(folder, month, verbose=verbose)
    else:
        release(folder, None, verbose=verbose, write_survey=demo.simulate)
    print(f"Score it against the truth with: tillroll evaluate {folder} --truth {folder / 'truth'}")
    print(f"Open the analyst's desk with: tillroll review {folder}")


@dataclass(frozen=True)
class Demo:
    folder: Path
    size: str
    scale: float
    seed: int

    @property
    def options(self) -> dict[str, object]:
        return {"size": self.size, "scale": self.scale, "seed": self.seed}

    def claim_folder(self) -> str | None:
        """The same options keep an earlier demo as it stands, and give its month. Others clear it away."""
        folder, mark = self.folder, self.folder / MARK
        with self._writing():
            if mark.is_file():
                made = json.loads(mark.read_text(encoding="utf-8") or "{}")
                if made.get("options") == self.options and (folder / "inbox").is_dir():
                    print(f"Keeping the survey already simulated in {folder}.")
                    return str(made["month"])
                print(f"Replacing the earlier demo in {folder}.")
            elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                raise Refusal(
                    f"{folder} exists and the demo did not make it. Name a new folder: tillroll demo NEW_FOLDER"
                )
            folder.mkdir(parents=True, exist_ok=True)
            mark.write_text("{}", encoding="utf-8")  # until the end, so that an interrupted simulation starts again
            for path in [path for pattern in MADE for path in folder.glob(pattern)]:
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink()
        return None

    def simulate(self, show: Callable[[str], object]) -> None:
        from tillroll.simulation import simulate

        def progress(done: int, total: int) -> None:
            show(f"Simulating: {done} of {total} months")

        print(f"Simulating the {self.size} survey in {self.folder}.", flush=True)
        with self._writing():
            made = simulate(self.folder, size=self.size, scale=self.scale, seed=self.seed, progress=progress)
            (self.folder / MARK).write_text(json.dumps({"options": self.options, "month": made.month}), "utf-8")
        print(
            f"{made.firms:,} firms are in the sample and {made.advance_firms:,} in the advance sample; "
            f"{made.establishments:,} establishments are on the register.",
            flush=True,
        )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise Refusal(f"Cannot write the demo to {self.folder}: {error.strerror}. Name another folder.") from None
