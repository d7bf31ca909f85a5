"""The most that Tillroll takes of anything. Each is above what an office brings, and is checked before it can cost."""

from tillroll.errors import Refusal

FILE_BYTES = 512 * 1024**2  # of a file, and of what it unpacks to
LINE_LENGTH = 1_000_000  # characters
ROWS = 20_000_000  # of a text file
COLUMNS = 16_384
CELLS = 100_000_000  # rows times columns of a text file
PARQUET_CELLS = 250_000_000  # a register of 25 million stores fits
PARQUET_BYTES = 2 * 1024**3  # unpacked
WORKBOOK_CELLS = 20_000_000  # from A1 to the last filled row and column, over all sheets
SETTINGS_BYTES = 1024**2

AMOUNT = 1e20  # sales, payroll, tax or a price, of either sign
FIRMS = 1_000_000_000  # a stratum's size, and so a weight
YEARS = range(1900, 2200)

REPLICATES = 5_000
WORKERS = 512


def within(size: int, most: int, unit: str, place: str, cure: str = "Split it into several files.") -> None:
    if size > most:
        raise Refusal(f"{place} holds more than {most:,} {unit}, which is the limit. {cure}")
