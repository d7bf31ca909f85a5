"""A reader with a pencil and a solver. It shares no code with Tillroll, and sees only public files and the truth.

`truth` has firm_id, industry, area, month and sales. A firm is exposed in a cell, or a union of cells, when the others
in it sell too little to hide it and the most that the union can be, less a rival's own sales, is within p% of the
firm's. A firm that is alone is also exposed when the least that the union can be is that close.
"""

from collections import defaultdict, namedtuple
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import linprog

ROUTES = ("versions", "changes", "history", "factors", "coverage")
Finding = namedtuple("Finding", "month firm cells")


def audit(survey, truth, aggregates=None, *, history=None, routes=ROUTES, p=10, months=None):
    """`routes` says what the reader uses beside the newest version's levels. `history` is the old, published series."""
    folders = sorted(survey.glob("releases/*/v*/public"), key=lambda own: (own.parts[-3], int(own.parts[-2][1:])))
    files = [_read(folder) for folder in (folders if "versions" in routes else folders[-1:])]
    rows = pd.concat(files, keys=range(len(files)), names=["version", None]).reset_index("version")
    industries = sorted(truth.industry.unique())
    sums = {code: [code] for code in industries} | {"total": industries} | (aggregates or {})
    levels = _levels(rows, "unadjusted")
    if "changes" in routes:
        _follow_changes(levels, rows)
    extra = defaultdict(list)  # by month: a weighted sum of national industries, with its least and its most
    if "changes" in routes:
        _bound_by_areas(extra, levels, rows, sums)
    if "history" in routes and history is not None:
        _link_history(extra, levels, history, sums, truth.month.min())
    if "factors" in routes:
        _use_factors(extra, levels, _levels(rows, "adjusted"), sums)
    found = list(_coverage(rows, truth, p)) if "coverage" in routes else []
    by_area = sorted(set(rows.industry[rows.area != ""]) - {"total"})
    for month, own in truth[truth.sales > 0].groupby("month"):
        if month in set(rows.month) and (months is None or month in months):
            areas = sorted(set(rows.area) - {""}) if any(area for _, area in levels[month]) else []
            found += _audit_month(month, own, levels[month], extra[month], sums, by_area, areas, p / 100)
    return found


def _read(folder):
    paths = [folder / name for name in ("national.csv", "state.csv")]
    rows = pd.concat(pd.read_csv(path, dtype={"industry": str, "area": str}) for path in paths if path.exists())
    rows = rows.reindex(columns=["industry", "area", "month", "adjustment", "measure", "estimate", "coverage"])
    return rows.astype({"area": object}).fillna({"area": "", "adjustment": "unadjusted"})


def _before(month, lag):
    return str(pd.Period(month) - lag)


def _levels(rows, adjustment):
    """By month and cell. The newest version with areas for that month comes first, since its figures add up."""
    own = rows[(rows.measure == "level") & (rows.adjustment == adjustment)]
    own = own.assign(
        has_areas=(own.area != "").groupby([own.version.to_numpy(), own.month.to_numpy()]).transform("any")
    )
    levels = defaultdict(dict)
    for row in own.dropna(subset="estimate").sort_values(["has_areas", "version"]).itertuples():
        levels[row.month][row.industry, row.area] = row.estimate
    return levels


def _follow_changes(levels, rows):
    changes = rows[rows.measure.isin(["mom", "yoy"]) & (rows.adjustment == "unadjusted") & (rows.estimate > -100)]
    bases = {(month, name): _before(month, lag) for month in set(rows.month) for name, lag in (("mom", 1), ("yoy", 12))}
    links = [
        ((r.industry, r.area), r.month, bases[r.month, r.measure], 1 + r.estimate / 100) for r in changes.itertuples()
    ]
    for cell, month, base, ratio in (links + links[::-1]) * 2:
        if cell in levels[base]:
            levels[month].setdefault(cell, levels[base][cell] * ratio)
        elif cell in levels[month]:
            levels[base][cell] = levels[month][cell] / ratio


def _bound_by_areas(extra, levels, rows, sums):
    """A national change lies between the least and the greatest of its areas' changes."""
    changes = rows[(rows.area != "") & (rows.measure == "yoy") & (rows.industry != "total")]
    for (_, code, month), own in changes.groupby(["version", "industry", "month"]):
        base = levels[_before(month, 12)].get((code, ""))
        if base and own.estimate.notna().all() and (code, "") not in levels[month]:
            ratios = 1 + own.estimate / 100
            extra[month].append((dict.fromkeys(sums[code], 1), base * ratios.min(), base * ratios.max()))


def _link_history(extra, levels, history, sums, first):
    old = history.pivot(index="month", columns="industry", values="sales")
    for month in old.index[old.index < first]:
        for (code, _), level in levels[month].items():
            extra[first].append(({part: old[part][month] / old[part][first] for part in sums[code]}, level, level))


def _use_factors(extra, levels, adjusted, sums):
    """Last year's seasonal factors stand in for this year's."""
    for month, shown in list(adjusted.items()):
        base = _before(month, 12)
        for (code, _), level in shown.items():
            factors = {}
            for part in sums[code]:
                for when in (base, month):
                    if (part, "") in adjusted[when] and levels[when].get((part, "")):
                        factors[part] = adjusted[when][part, ""] / levels[when][part, ""]
            if len(factors) == len(sums[code]) and any((part, "") not in levels[month] for part in factors):
                extra[month].append((factors, level, level))


def _coverage(rows, truth, p):
    exact = rows[(rows.measure == "level") & rows.coverage.notna() & ~rows.coverage.isin([0, 10, 25, 50])]
    both = exact.merge(truth, on=["industry", "area", "month"])
    for row in both[(both.coverage * both.estimate / both.sales - 100).abs() < p].itertuples():
        yield Finding(row.month, row.firm_id, ((row.industry, row.area),))


def _audit_month(month, truth, known, extra, sums, by_area, areas, p):
    national = [(code, "") for code in sums["total"]]
    inner = [(code, area) for code in by_area for area in areas]
    lines = {(code, ""): [(part, "") for part in parts] for code, parts in sums.items()}
    lines |= {cell: [cell] for cell in inner} | {("total", area): [(code, area) for code in by_area] for area in areas}
    across = {code: [(code, area) for area in areas] for code in by_area if areas}
    facts = [(dict.fromkeys(lines[cell], 1), level, level) for cell, level in known.items() if len(lines[cell]) > 1]
    facts += [(dict.fromkeys(own, 1) | dict.fromkeys(lines[code, ""], -1), 0, 0) for code, own in across.items()]
    facts += [({(code, ""): weight for code, weight in own.items()}, low, high) for own, low, high in extra]
    known = {own[0]: known[cell] for cell, own in lines.items() if len(own) == 1 and cell in known}
    hidden = [cell for cell in national + inner if cell not in known]
    extreme = _solver(hidden, known, facts)

    owner = {part: code for code in by_area for part in sums[code]}
    sales = defaultdict(lambda: defaultdict(float))
    for row in truth.itertuples():
        sales[row.industry, ""][row.firm_id] += row.sales
        sales[owner.get(row.industry), row.area or None][row.firm_id] += row.sales
    unions = {tuple(own) for own in lines.values()}
    unions |= {tuple(cell for cell in own if cell in hidden) for own in (*lines.values(), *across.values())}
    unknown = [cell for cell in national if cell in hidden]
    unions |= {own for count in range(2, 7) for own in combinations(unknown, count)}
    unions |= {tuple(cell for cell in hidden if cell[1] and firm in sales[cell]) for firm in truth.firm_id.unique()}
    for union in sorted(filter(None, unions)):
        firms = defaultdict(float)
        for cell in union:
            for firm, amount in sales[cell].items():
                firms[firm] += amount
        if firms:
            first, second, *rest = [*sorted(firms.values(), reverse=True), 0]
            if sum(rest) < p * first and any(
                abs(extreme(union, side) - second - first) < 0.999 * p * first for side in ((1,) if second else (1, -1))
            ):
                yield Finding(month, max(firms, key=firms.get), union)


def _solver(hidden, known, facts):
    """Gives the most (side 1) or the least (side -1) that a union can be, no cell being negative."""
    rows, limits = [], []
    for weights, low, high in facts:
        row = [weights.get(cell, 0) for cell in hidden]
        shown = [weight * known.get(cell, 0) for cell, weight in weights.items()]
        rounding = 1e-9 * (abs(high) + np.abs(shown).sum())
        if any(row):
            rows += [row, [-weight for weight in row]]
            limits += [high - sum(shown) + rounding, sum(shown) - low + rounding]
    rows, limits = np.reshape(rows, (len(limits), len(hidden))), np.array(limits)

    def extreme(union, side):
        target, shown = np.array([cell in union for cell in hidden], float), sum(known.get(cell, 0) for cell in union)
        if not target.any():
            return shown
        solved = linprog(-side * target, A_ub=rows, b_ub=limits)
        assert solved.status in (0, 3), "the public figures contradict each other"
        return shown - side * solved.fun if solved.status == 0 else np.inf

    return extreme
