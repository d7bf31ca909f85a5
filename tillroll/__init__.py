"""Tillroll turns a month of business survey returns into a finished statistical release."""

import os
from pathlib import Path

__version__ = "0.1.0"

PACKAGE = Path(__file__).absolute().parent
TOP_LEVEL = ("deployments", "flows", "schemas", "sql", "tasks")
# The top-level folders are inside an installed package, and linked into a checkout's. Without links they are beside it.
ROOT = PACKAGE if (PACKAGE / "sql").is_dir() else PACKAGE.parent
if ROOT != PACKAGE:
    __path__.append(str(ROOT))

# Returns are confidential, so nothing phones home. These libraries read their switches when first imported.
os.environ.update(
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    GX_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
)
