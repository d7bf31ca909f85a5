"""The public files beside the plain tables: the release page, the workbook, the wide state files and SDMX."""

from collections.abc import Sequence

from tillroll.publishing.exchange import sdmx_files, state_wide_files
from tillroll.publishing.public import Public
from tillroll.publishing.release_page import release_page
from tillroll.publishing.triangles import Triangles
from tillroll.publishing.workbook import workbook


def public_documents(public: Public, triangles: Triangles, others: Sequence[str]) -> dict[str, str | bytes]:
    """By their paths under `public/`. The page offers them for download, and the `others` too."""
    files: dict[str, str | bytes] = {"tables.xlsx": workbook(public, triangles)}
    files |= state_wide_files(public) | sdmx_files(public)
    return files | {"index.html": release_page(public, triangles, [*others, *files])}
