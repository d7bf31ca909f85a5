"""Settings of what is published and how."""

import re

from pydantic import Field

from tillroll.schemas.settings.base import Section

SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "R$": "BRL", "zł": "PLN", "US$": "USD"}
DOLLARS = {"USD": "US USA", "CAD": "CA CAN", "AUD": "AU AUS", "NZD": "NZ NZL", "SGD": "SG SGP", "MXN": "MX MEX"}


class Publication(Section):
    max_cv: float = Field(30, gt=0, description="A level whose CV, in percent, is above this is suppressed.")
    max_change_se: float = Field(
        30, gt=0, description="A change whose standard error, in points, is above this is suppressed."
    )
    min_reported: float = Field(
        50, ge=0, le=100, description="The percentage of a national level that must be reported."
    )
    approval: bool = Field(False, description="A version is a draft until someone approves it.")
    currency: str = Field("$", description="What stands before an amount on the page and in the workbook.")
    currency_code: str = Field(
        "",
        pattern="^([A-Z]{3})?$",
        description="The ISO 4217 code, for SDMX; by default from `currency` and the country.",
    )
    map: str = Field(
        "", description="A GeoJSON file in the survey's folder; each feature's `id` or `area` is an area code."
    )

    def iso_currency(self, country: str) -> str:
        """Where sign and country leave it open, XDC: SDMX's code for the country's own currency."""
        sign = self.currency.strip()
        if self.currency_code or re.fullmatch("[A-Z]{3}", sign):
            return self.currency_code or sign
        if sign == "$":
            return next((code for code, places in DOLLARS.items() if country.split("-")[0] in places.split()), "XDC")
        return SIGNS.get(sign, "XDC")
