"""`tillroll evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from tillroll.errors import Refusal


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The survey's folder.")],
    truth: Annotated[Path, typer.Option(help="A folder with national.csv, and perhaps state.csv and errors.csv.")],
    out: Annotated[Path | None, typer.Option(help="Where to write.", show_default="DIR/evaluation")] = None,
) -> None:
    """Score the releases against a known truth: errors, interval coverage and revisions."""
    from tillroll.evidence import compare_survey
    from tillroll.methods.scoring import headline
    from tillroll.publishing.evaluation import MEANINGS, caveats, span, write_evaluation
    from tillroll.schemas.settings import load_settings

    out = out or folder / "evaluation"
    for kept in ("releases", "inbox"):
        if out.resolve().is_relative_to((folder / kept).resolve()):
            raise typer.BadParameter(f"nothing is written inside {folder / kept}.", param_hint="--out")
    comparison = compare_survey(folder, truth)
    try:
        page = write_evaluation(out, load_settings(folder).name, comparison)
    except OSError as error:
        raise Refusal(f"Cannot write to {out}: {error.strerror}. Give another --out.") from None
    print(f"Scored {span(comparison)}.")
    for name, value in headline(comparison).items():
        print(f"  {MEANINGS[name]:68}{value:8.2f}")
    print(*caveats(comparison), f"Page: {page}", sep="\n")
