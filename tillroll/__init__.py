"""Tillroll turns a month of business survey returns into a finished statistical release."""

import os

__version__ = "0.1.0"

# Returns are confidential, so nothing phones home. These libraries read their switches when first imported.
os.environ.update(
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    GX_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
)
