"""`internal/report.html`: what the survey's staff need to judge a release. Each module makes one section."""

from collections.abc import Callable

import pandas as pd

from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing.page import Block, Section, Text, render
from tillroll.publishing.public import Public
from tillroll.publishing.report import (
    advance,
    daily,
    disclosure,
    influential,
    inputs,
    national,
    record,
    review,
    revisions,
    sample,
    seasonal,
    state,
)
from tillroll.publishing.wording import month_name

SECTIONS = (
    review,
    national,
    sample,
    disclosure,
    revisions,
    record,
    advance,
    influential,
    seasonal,
    state,
    daily,
    inputs,
)


def note_lines(notes: pd.DataFrame, level: str) -> list[str]:
    return [
        f"{row.industry}: {row.text}" if pd.notna(row.industry) else row.text
        for row in notes[notes.level == level].itertuples()
    ]


def report_page(public: Public, read: Callable[[str], pd.DataFrame], hierarchy: Hierarchy) -> str:
    """`read` gives a core table, or one of the release's own: national, state, revisions and revised_units."""
    notes = read("core_notes")
    blocks: list[Block] = [Text(line, "warning") for line in note_lines(notes, "warning")]
    blocks.append(Text(" ".join(public.headline())))
    remarks = [Text(line, "note") for level in ("skipped", "info") for line in note_lines(notes, level)]
    blocks += [Section(f"Skipped steps and other notes ({len(remarks)})", remarks, folded=True)] * bool(remarks)
    blocks += filter(None, (module.section(read, hierarchy) for module in SECTIONS))
    return render(
        f"{public.name}: internal report",
        f"{month_name(public.month)}, as of {public.as_of}. Confidential: it shows units' values.",
        blocks,
    )
