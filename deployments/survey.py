"""The three deployments of one survey."""

from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from prefect.client.schemas.schedules import RRuleSchedule
from prefect.types.entrypoint import EntrypointType

from tillroll.flows import monthly as flows
from tillroll.schemas.settings import load_settings
from tillroll.schemas.settings.calendar import Calendar
from tillroll.timetable import due_date

MONTHS_AHEAD = 240


def schedule(calendar: Calendar, today: date) -> RRuleSchedule:
    """No recurrence rule knows of public holidays, so the due dates are listed, from this month's on."""
    releases = pd.period_range(pd.Period(today, "M") - 1, periods=MONTHS_AHEAD)
    times = [f"{datetime.combine(due_date(calendar, month), calendar.run_at):%Y%m%dT%H%M%S}" for month in releases]
    rule = f"DTSTART:{times[0]}\nRRULE:FREQ=DAILY;COUNT=1\nRDATE:{','.join(times[1:])}"
    return RRuleSchedule(rrule=rule, timezone=calendar.timezone)


def deployments(folder: Path) -> list[Any]:
    settings, given = load_settings(folder), {"folder": str(folder.absolute())}
    shared: dict[str, Any] = {
        "parameters": given,
        "tags": [folder.absolute().name],
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    served: list[Any] = [
        flows.monthly.to_deployment("monthly", schedules=[schedule(settings.calendar, date.today())], **shared),
        flows.backfill.to_deployment("backfill", **shared),
        flows.rerun.to_deployment("rerun", **shared),
    ]
    if settings.operation.login:  # the server then refuses to create a run for another folder
        for deployment in served:
            deployment._parameter_openapi_schema.properties["folder"]["enum"] = [given["folder"]]
    return served
