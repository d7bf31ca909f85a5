"""What one request works with."""

from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from fastapi import Depends, Request
from fastapi.responses import HTMLResponse

from tillroll.desk import formats
from tillroll.desk.decisions import Ledger
from tillroll.desk.runs import Runs
from tillroll.desk.survey import Survey
from tillroll.desk.worklist import open_cases
from tillroll.publishing.outline import outline
from tillroll.publishing.page import escaping_templates
from tillroll.publishing.wording import month_name
from tillroll.releases import Version
from tillroll.tables.desk_snapshot import Snapshot

TEMPLATES = escaping_templates(Path(__file__).parent / "templates")
TEMPLATES.filters.update(number=formats.number, short=formats.short, month=partial(month_name, form="%b %Y"))
TEMPLATES.tests["given"] = pd.notna
TEMPLATES.globals.update(address=formats.address, outline=outline)


class Desk:
    """It keeps to one snapshot, even if a run replaces that meanwhile."""

    def __init__(self, request: Request) -> None:
        self.survey: Survey = request.app.state.survey
        self.runs: Runs = request.app.state.runs
        self.path = request.url.path

    @cached_property
    def snapshot(self) -> Snapshot:
        return self.survey.snapshot()

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.survey.folder, self.snapshot.overrides)

    @cached_property
    def cases(self) -> pd.DataFrame:
        return open_cases(self.snapshot, self.ledger)

    @cached_property
    def versions(self) -> tuple[Version | None, Version | None]:
        return self.survey.last_two_versions(self.snapshot.month)

    def title(self, code: str) -> str:
        return self.snapshot.hierarchy.titles.get(code, code)

    def render(self, template: str, status: int = 200, **values: Any) -> HTMLResponse:
        return HTMLResponse(TEMPLATES.get_template(f"{template}.html").render(desk=self, **values), status)


AtDesk = Annotated[Desk, Depends()]
