"""The lists of releases, for readers and for staff, and the notice that stands in for a withdrawn version."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby

from tillroll.publishing.page import Block, Links, Section, Text, render
from tillroll.publishing.wording import day_name, month_name
from tillroll.releases import Version


def index_page(name: str, versions: Sequence[Version], *, staff: bool) -> str:
    """Newest first. The staff's list stands in `releases/`, and says who approved or withdrew a version."""
    blocks: list[Block] = []
    if not any(version.state == "published" for version in versions):
        blocks.append(Text("No release is published."))
    elif not staff:
        blocks.append(Links({"latest/index.html": "The latest release"}))
    for month, group in groupby(reversed(versions), key=lambda version: version.month):
        own = list(group)
        current = next((version for version in own if version.state == "published"), None)
        entries = [block for version in own for block in _entry(version, current, staff)]
        blocks.append(Section(month_name(month), entries))
    return render(name, "All releases", blocks, contents=False)


def withdrawn_page(name: str, version: Version) -> str:
    blocks: list[Block] = [_withdrawal(version, staff=False), Links({"../../index.html": "All releases"})]
    return render(name, f"Release for {month_name(version.month)}", blocks, contents=False)


def empty_page(name: str) -> str:
    """For `latest/` while nothing is published."""
    blocks: list[Block] = [Text("No release is published."), Links({"../index.html": "All releases"})]
    return render(name, "The latest release", blocks, contents=False)


def _entry(version: Version, current: Version | None, staff: bool) -> list[Block]:
    if version.state == "withdrawn":
        return [_withdrawal(version, staff=staff)]
    state = "a draft, not on the site" if version.state == "draft" else "current" if version is current else "replaced"
    if staff and "approve" in version.logged:
        state += f", approved by {version.logged['approve'].user}"
    link = Links({f"{version}/{'public/' * staff}index.html": f"Version {version.number} ({state})"})
    notices = version.manifest.get("notices", []) if version is current else []
    return [link, *(Text(line, "note") for line in notices)]


def _withdrawal(version: Version, *, staff: bool) -> Text:
    action = version.logged["withdraw"]
    day, by = datetime.fromisoformat(action.time).date(), f" by {action.user}" * staff
    return Text(
        f"Version {version.number} was withdrawn{by} on {day_name(day)}, and its figures should not be used. "
        f"The reason: {action.reason}",
        "warning",
    )
