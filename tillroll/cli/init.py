"""`tillroll init`"""

from typing import Annotated

import typer

from tillroll.cli.common import Folder
from tillroll.errors import Refusal

HEAD = '# Every setting has a default; docs/settings.md lists them all.\nname = "My survey"\nseed = 1\n'
OWN = """
[industries]  # code = "title", as in the sample. Left empty, the sample's own codes are used.

[aggregates]  # code = { title = "Food stores", of = ["grocery", "bakery"] }

[calendar]
country = "US"
working_day = 9
annual_revision = 4
"""
LOGIN = "\n[operation]\nlogin = true  # `tillroll serve` asks for a password, and runs this folder only\n"


def command(folder: Folder, preset: Annotated[str, typer.Option(help="Start from a preset: us-retail.")] = "") -> None:
    """Start a survey: settings, an inbox and empty templates."""
    from tillroll.record.disk import confidential
    from tillroll.schemas.datasets import DATASETS
    from tillroll.schemas.settings import preset_folder

    if (folder / "survey.toml").exists():
        raise Refusal(f"{folder} is a survey already, and was left as it is.")
    text = HEAD + (f'preset = "{preset_folder(preset).name}"\n' if preset else OWN) + LOGIN
    folder.mkdir(parents=True, exist_ok=True)
    with confidential(folder):
        for name in ("inbox", "templates"):
            (folder / name).mkdir(exist_ok=True)
        for dataset in DATASETS.values():
            (folder / "templates" / f"{dataset.name}.csv").write_text(",".join(dataset.names) + "\n", encoding="utf-8")
        (folder / "survey.toml").write_text(text, encoding="utf-8")
    typer.echo(
        f"Fill in sample.csv and returns.csv of {folder / 'templates'}, save them in {folder / 'inbox'}, then: "
        f"tillroll check {folder}"
    )
