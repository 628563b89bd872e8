"""The diagonal scale d of a G-Wishart prior, given the graph and the precision.

Rescaling the nodes shows that I_G(df, diag d) = I_G(df, I) prod_j d_j^-((df + degree_j) / 2). So
under a uniform prior, d_j is Gamma(1 + (df + degree_j) / 2, rate K_jj / 2) between its bounds.
"""

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import kernel
from custom_steps.numerics.univariate import truncated_gamma


@kernel
def draw_scales(
    scales: np.ndarray,
    precision: np.ndarray,
    adjacency: np.ndarray,
    df: float,
    lower: np.ndarray,
    upper: np.ndarray,
    rng: Generator,
) -> None:
    """Draw each d_j into ``scales`` from its conditional, a truncated gamma."""
    for j in range(len(scales)):
        rate, degree = precision[j, j] / 2, 0
        for i in range(len(scales)):
            degree += adjacency[j, i]
        if rate > 0:  # otherwise K is not positive definite, which the caller reports
            shape = 1 + (df + degree) / 2
            scales[j] = truncated_gamma(shape, rate * lower[j], rate * upper[j], rng) / rate
