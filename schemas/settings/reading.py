"""How an office's own files are read."""

from tillroll.schemas.settings.base import Section


class Columns(Section):
    """The `[columns]` table."""


class Reading(Section):
    """The `[reading]` table."""
