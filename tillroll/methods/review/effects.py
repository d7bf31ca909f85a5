"""How one unit's value moves an industry's published level."""

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, group_sums


def level_scales(weight: Floats, value: Floats, cell: Ints, level: Floats) -> Floats:
    """What a level gains when a value gains 1: the weight, times all that calibration, links and benchmarks did.

    `cell` numbers each unit's industry and month, and `level` is that cell's.
    """
    weighted = group_sums(cell, weight * value)
    return weight * np.divide(level, weighted, out=np.ones(len(level)), where=weighted != 0)


def link_scales(weight: Floats, previous: Floats, linked: Bools, industry: Ints, previous_level: Floats) -> Floats:
    """The same for an advance level, which is last month's times the ratio of the `linked` units' two sums.

    A unit outside the link counts as if it had moved with it. Given a value it joins, with its `previous` one.
    """
    own = np.nan_to_num(weight * previous)
    bottom = group_sums(industry, own * linked) + own * ~linked
    return np.divide(weight * previous_level, bottom, out=np.zeros(len(own)), where=(bottom > 0) & (linked | (own > 0)))
