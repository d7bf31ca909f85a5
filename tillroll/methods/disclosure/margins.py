"""More doubt for the firms of an area, where a reader may know better than the model does."""

import numpy as np

from tillroll.methods.common import Floats, Ints

BEYOND_MODEL = 0.5  # of a rival's modelled sales: how much more than those it is taken to know that it sold


def area_margins(cell: Ints, sales: Floats, held: Floats) -> Floats:
    """For each firm of each cell, how much more than its `sales` it is protected as selling.

    `sales` is its part of the cell's estimate, and `held` what returns and third parties say that it sold there. The
    estimate may have scaled that down. And a rival subtracts its true sales, not those that were modelled for it, so a
    cell's largest firm, if its sales are mostly held, is given room for the error of the largest modelled rival.
    """
    largest, modelled = np.zeros((2, cell.max(initial=-1) + 1))
    np.maximum.at(largest, cell, sales)
    leads = (sales == largest[cell]) & (held > sales / 2)
    np.maximum.at(modelled, cell, (sales - held) * ~leads)
    return np.maximum(held - sales, 0) + BEYOND_MODEL * modelled[cell] * leads
