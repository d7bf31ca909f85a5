"""The options of every DuckDB database that Tillroll opens."""

from typing import Any

# No extension is ever downloaded. Work that needs more memory than this spills to disk.
CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "memory_limit": "1250MB",
    "checkpoint_threshold": "1GB",  # so that no step waits for one
    "max_vacuum_tasks": 0,  # replacing the open months would otherwise rewrite the rows that are stored with them
    "arrow_large_buffer_size": True,  # the kind of text that pandas keeps
}
