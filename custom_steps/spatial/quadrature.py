"""A cheap surrogate for the log determinant of the multifold field, as a sum over a few points.

On a map whose areas all have degree d, log |M| is a sum over the eigenvalues xi of D^-1/2 C D^-1/2
of one p x p log determinant, a smooth function of 1 / d and xi. Gauss quadrature needs few xi.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from custom_steps.spatial.area_graph import AreaGraph

NODES = 20  # of the quadrature over the map's spectrum


def _gauss_rule(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a few points and weights that sum smooth functions nearly as the values do."""
    points, counts = np.unique(values.round(9), return_counts=True)
    if len(points) <= 2 * NODES:
        return points, counts
    before, now, centres, lengths = (
        np.zeros(len(values)),
        np.full(len(values), len(values) ** -0.5),
        [],
        [0.0],
    )
    for _ in range(NODES):  # Lanczos's recurrence
        centres.append(values @ now**2)
        following = (values - centres[-1]) * now - lengths[-1] * before
        lengths.append(float(np.linalg.norm(following)))
        before, now = now, following / lengths[-1]
    points, vectors = eigh_tridiagonal(centres, lengths[1:-1])
    return points, len(values) * vectors[0] ** 2


def surrogate_quadrature(area_graph: AreaGraph) -> np.ndarray:
    """Return the rows (weight, 1 / degree, xi) of the surrogate.

    The first rows give each area's own block exactly, as if it had no borders (xi = 0). The others
    add what borders would change if every area had a typical degree: the sum over xi, less that at
    xi = 0.
    """
    ends = 1 / area_graph.degrees[area_graph.borders]
    typical = np.average(ends.mean(axis=1), weights=ends.prod(axis=1))
    rows = [
        (n, 1 / d, 0)
        for d, n in zip(*np.unique(area_graph.degrees, return_counts=True), strict=True)
    ]
    rows += [
        (weight, typical, xi) for xi, weight in zip(*_gauss_rule(area_graph.spectrum), strict=True)
    ]
    return np.array([*rows, (-area_graph.areas, typical, 0)], float)
