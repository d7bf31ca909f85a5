"""The order and depth in which a release's tables list industries and aggregates."""

from collections.abc import Iterator

from tillroll.methods.hierarchy import TOTAL, Hierarchy


def outline(hierarchy: Hierarchy) -> dict[str, int]:
    """Each code with its depth: the total, the sums that cut across the tree, then each aggregate above its parts."""
    children = _children(hierarchy)

    def walk(code: str, depth: int) -> Iterator[tuple[str, int]]:
        yield code, depth
        for child in children.get(code, []):
            yield from walk(child, depth + 1)

    tree = dict(walk(TOTAL, 0))
    return {TOTAL: 0} | {code: 1 for code in hierarchy.aggregates if code not in tree} | tree


def main_groups(hierarchy: Hierarchy) -> list[str]:
    """The largest parts of the total of which none holds most of its industries."""
    children = _children(hierarchy)

    def split(code: str) -> list[str]:
        if code in children and 2 * len(hierarchy.members(code)) > len(hierarchy.industries):
            return [part for child in children[code] for part in split(child)]
        return [code]

    return split(TOTAL)


def _children(hierarchy: Hierarchy) -> dict[str, list[str]]:
    """The parts of each aggregate of the tree. Of two that overlap, the one that was declared first is in it."""
    members = {code: set(hierarchy.members(code)) for code in hierarchy.codes}
    tree = [TOTAL]
    for code in hierarchy.codes[1 : len(hierarchy.aggregates)]:
        own = members[code]
        nested = all(own <= members[other] or own >= members[other] or not own & members[other] for other in tree)
        if nested and code not in hierarchy.aside:
            tree.append(code)
    tree.sort(key=lambda code: -len(members[code]))
    children: dict[str, list[str]] = {code: [] for code in tree}
    for position, code in enumerate([*tree[1:], *hierarchy.industries], start=1):
        holders = [other for other in tree[:position] if members[code] <= members[other]]
        children[holders[-1]].append(code)
    place = {industry: position for position, industry in enumerate(hierarchy.industries)}
    return {
        code: sorted(parts, key=lambda part: min(place[industry] for industry in members[part]))
        for code, parts in children.items()
    }
