"""`tillroll study`"""

from pathlib import Path
from typing import Annotated

import typer

from tillroll.cli.common import Folder, month_option


def command(
    folder: Folder,
    first: Annotated[str, typer.Option("--from", callback=month_option, help="The first month, YYYY-MM.")],
    last: Annotated[str, typer.Option("--to", callback=month_option, help="The last month, YYYY-MM.")],
    out: Annotated[Path, typer.Option(help="The folder for study.csv and its page.")],
) -> None:
    """Compare the policies of advance imputation by simulating nonresponse on the survey's own past."""
    if first > last:
        raise typer.BadParameter("--from is after --to")
    import pandas as pd

    from tillroll.flows.order import run_steps
    from tillroll.locks import survey_lock
    from tillroll.publishing.files import csv_text
    from tillroll.publishing.study_page import study_page
    from tillroll.runtime.context import Context
    from tillroll.runtime.run import Run
    from tillroll.tables.study import study
    from tillroll.timetable import REVISIONS, due_date

    run = Run.of(folder, last)
    run.as_of = due_date(run.settings.calendar, run.month + REVISIONS)  # by when the last month has closed
    with survey_lock(folder):
        run_steps(run, through="estimate")
        months = study(Context(run), pd.Period(first, "M"), run.month)
    summary = months.groupby(["industry", "method"], sort=False)[["mae", "mspe"]].mean()
    out.mkdir(parents=True, exist_ok=True)
    (out / "study.csv").write_text(csv_text(summary.reset_index()), encoding="utf-8")
    (out / "months.csv").write_text(csv_text(months), encoding="utf-8")
    (out / "index.html").write_text(study_page(run.settings.name, months, run.hierarchy.titles), encoding="utf-8")
    typer.echo(
        f"Mean absolute error of the link, in points:\n{(100 * summary.mae.unstack()).round(2)}\nPage: "
        f"{out / 'index.html'}"
    )
