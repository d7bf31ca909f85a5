"""How one unit's value moves its industry's advance link."""

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, group_sums


def link_scales(weight: Floats, previous: Floats, linked: Bools, industry: Ints) -> Floats:
    """What the ratio of the `linked` units' weighted sums in two months gains, when one value gains 1.

    A unit outside the link counts as if it had moved with it. Given a value it joins, with its `previous` one.
    """
    own = np.nan_to_num(weight * previous)
    bottom = group_sums(industry, own * linked) + own * ~linked
    return np.divide(weight, bottom, out=np.zeros(len(own)), where=(bottom > 0) & (linked | (own > 0)))
