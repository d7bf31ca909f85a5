"""The wording that refusals and warnings about a delivery share."""

from collections.abc import Sequence

from tillroll.errors import Refusal

SHOWN = 5  # faults listed in one refusal


def refuse(faults: Sequence[str], count: int = 0) -> None:
    """Raises if there are any. `count` is their number, where only the first are given."""
    if faults:
        unshown = max(count, len(faults)) - SHOWN
        more = [f"There are {unshown:,} more."] if unshown > 0 else []
        raise Refusal("\n".join([*faults[:SHOWN], *more, "Nothing was stored."]))


def listed(names: list[str]) -> str:
    return ", ".join(names[:SHOWN]) + f" and {len(names) - SHOWN:,} more" * (len(names) > SHOWN)
