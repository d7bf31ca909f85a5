"""The three deployments of one survey."""

from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from prefect.client.schemas.schedules import RRuleSchedule
from prefect.types.entrypoint import EntrypointType
from prefect.utilities.annotations import freeze

from tillroll.flows import monthly as flows
from tillroll.schemas.settings import load_settings
from tillroll.schemas.settings.calendar import Calendar
from tillroll.timetable import due_date

MONTHS = 244
LATEST = 4  # months after its own in which a release may be due


def schedule(calendar: Calendar, today: date) -> RRuleSchedule:
    """No recurrence rule knows of public holidays, so the due dates are listed, from this month's on."""
    days = (due_date(calendar, month) for month in pd.period_range(pd.Period(today, "M") - LATEST, periods=MONTHS))
    times = [f"{datetime.combine(day, calendar.run_at):%Y%m%dT%H%M%S}" for day in days if day >= today.replace(day=1)]
    rule = f"DTSTART:{times[0]}\nRRULE:FREQ=DAILY;COUNT=1\nRDATE:{','.join(times[1:])}"
    return RRuleSchedule(rrule=rule, timezone=calendar.timezone)


def deployments(folder: Path) -> list[Any]:
    """With a login the folder is frozen, so that the server refuses to create a run for another."""
    settings, own = load_settings(folder), str(folder.absolute())
    shared: dict[str, Any] = {
        "parameters": {"folder": freeze(own) if settings.operation.login else own},
        "tags": [folder.absolute().name],
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    return [
        flows.monthly.to_deployment("monthly", schedules=[schedule(settings.calendar, date.today())], **shared),
        flows.backfill.to_deployment("backfill", **shared),
        flows.rerun.to_deployment("rerun", **shared),
    ]
