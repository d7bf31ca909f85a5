import pandas as pd
import pytest

from tillroll.schemas.settings.calendar import Calendar
from tillroll.timetable import due_date


@pytest.mark.parametrize(
    ("calendar", "month", "due"),
    [
        ({}, "2025-04", "2025-05-13"),
        ({"country": "GB-ENG"}, "2025-04", "2025-05-14"),  # 5 May is a bank holiday
        ({"country": "GB-ENG", "working_day": 2}, "2025-07", "2025-08-04"),
        ({"country": "GB-SCT", "working_day": 2}, "2025-07", "2025-08-05"),  # and 4 August in Scotland alone
        ({"working_day": 35}, "2025-04", "2025-06-20"),  # Memorial Day and Juneteenth
        ({"days_off": ["2025-05-02", "2025-05-03"]}, "2025-04", "2025-05-14"),  # the second is a Saturday
    ],
)
def test_due_dates(calendar, month, due):
    assert str(due_date(Calendar(**calendar), pd.Period(month))) == due


@pytest.mark.parametrize(("given", "code"), [("USA", "US"), ("us", "US"), ("uk-eng", "GB-ENG"), ("DEU-BY", "DE-BY")])
def test_every_spelling_of_a_country_is_the_same_country(given, code):
    assert Calendar(country=given).country == code


@pytest.mark.parametrize(("given", "cure"), [("XX", "ISO code"), ("", "ISO code"), ("GB-XYZ", "it has ENG")])
def test_an_unknown_place_is_refused(given, cure):
    with pytest.raises(ValueError, match=cure):
        Calendar(country=given)
