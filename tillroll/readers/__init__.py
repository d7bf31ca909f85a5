"""The one reader behind every dataset and command: files as people save them in, typed tables out."""

from tillroll.readers.inbox import scan_inbox
from tillroll.readers.series import read_daily, read_monthly, read_replicates
from tillroll.readers.table import Parsed, read_table

__all__ = ["Parsed", "read_daily", "read_monthly", "read_replicates", "read_table", "scan_inbox"]
