"""Settings of the daily model."""

from tillroll.schemas.settings.base import Section


class Daily(Section):
    """The `[daily]` table."""
