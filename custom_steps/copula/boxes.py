"""The probability that a latent Gaussian row lies in a box, by the GHK simulator."""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import kernel
from custom_steps.numerics.normal import interval
from custom_steps.numerics.univariate import truncated_normal


@kernel
def log_box_weights(
    lower: np.ndarray, upper: np.ndarray, root: np.ndarray, rng: Generator
) -> np.ndarray:
    """Return the log of an unbiased estimate for each row's box; L = ``root`` has L L' = K^-1.

    The row is L z. Each z_j is drawn within the limits that the earlier ones leave it, and the
    estimate is the product of the probabilities of those limits.
    """
    weights, z = np.zeros(len(lower)), np.empty(len(root))
    for i in range(len(lower)):
        for j in range(len(root)):
            mean = 0.0
            for k in range(j):
                mean += root[j, k] * z[k]
            a, b = (lower[i, j] - mean) / root[j, j], (upper[i, j] - mean) / root[j, j]
            z[j], mass, nearest = truncated_normal(a, b, rng), interval(a, b).mass, max(a, -b)
            if mass > 0:
                weights[i] += math.log(mass)
            else:  # it underflows, and so far out the tail is density / distance
                weights[i] -= nearest**2 / 2 + math.log(nearest * math.sqrt(2 * math.pi))
    return weights
