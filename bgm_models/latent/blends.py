"""The blend of the classes that comes nearest to some rows' mean answers."""

import numpy as np
from scipy import optimize

HEAVY = 100.0  # the weight of one more equation, which makes the shares add up to 1


def nearest_blend(means: np.ndarray, by_class: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return its shares, by least squares in units of each column's ``sd``."""
    design = np.column_stack([by_class / sd, np.full(len(by_class), HEAVY)]).T
    shares = optimize.nnls(design, np.append(means / sd, HEAVY), maxiter=100 * len(by_class))[0]
    return shares / shares.sum()
