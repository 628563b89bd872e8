"""Where the nodes of a weighted graph go.

The places x minimise, with d_ij their distances and s the spacing of p nodes that fill a disc,

    sum_{i<j} [PULL p w_ij d_ij - log d_ij] + p sum_i |x_i|^2 / 2 + a penalty for each d_ij < s.

Without edges that spreads the nodes evenly over the unit disc. The pull grows with the distance,
and not with its square or cube, so a few strong edges outweigh many weak ones and clusters stay
apart.
"""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import pdist, squareform
from threadpoolctl import threadpool_limits

PULL, CROWDING, SPACING = 1.3, 4.0, 1.35
MOST_STARTS, MOST_STEPS = 8, 300


def _energy(flat: np.ndarray, pulls: np.ndarray, crowding: float) -> tuple[float, np.ndarray]:
    """Return the energy and its gradient; ``pulls`` is by pair."""
    places, p = flat.reshape(-1, 2), len(flat) // 2
    distances, spacing = np.sqrt(pdist(places, "sqeuclidean") + 1e-12), SPACING / (p + 2) ** 0.5
    overlap, stiffness = np.maximum(1 - distances / spacing, 0), crowding * p**0.5
    energy = pulls @ distances - np.log(distances).sum() + stiffness * overlap @ overlap
    forces = squareform((pulls - 1 / distances - 2 * stiffness * overlap / spacing) / distances)
    gradient = (forces.sum(axis=1) + p)[:, None] * places - forces @ places
    return energy + p * flat @ flat / 2, gradient.ravel()


def _settle(start: np.ndarray, pulls: np.ndarray) -> tuple[float, np.ndarray]:
    """Let the nodes pass each other at first, and then make them keep their distance."""
    flat, options = start.ravel(), {"maxiter": MOST_STEPS if len(start) <= 500 else 60}
    for crowding in 0, CROWDING / 8, CROWDING:
        found = optimize.minimize(
            _energy, flat, (pulls, crowding), "L-BFGS-B", True, options=options
        )
        flat = found.x
    return found.fun, flat.reshape(-1, 2)


def place_nodes(weights: np.ndarray) -> np.ndarray:
    """Return each node's (x, y) within [-1, 1], for a symmetric matrix of weights from 0 up.

    The same weights always give the same places.
    """
    p, weights = len(weights), weights**2
    # Each edge counts beside its nodes' others, so a weakly tied node stays with its own kind.
    root = np.sqrt(weights.sum(axis=1) + 0.1 * weights.sum() / p + 1e-300)
    relative = weights / root / root[:, None]
    rng, pulls = np.random.default_rng(0), PULL * p * squareform(relative, checks=False)
    spectral = np.linalg.eigh(relative)[1][:, ::-1][:, [1, min(2, p - 1)]] * p**0.5 / 2
    starts = [spectral + rng.normal(0, 0.05, (p, 2))]
    starts += [rng.uniform(-1, 1, (p, 2)) for _ in range(min(MOST_STARTS - 1, 400 // p))]
    with threadpool_limits(1):  # NumPy's and SciPy's threads would wait on each other
        places = min((_settle(start, pulls) for start in starts), key=lambda found: found[0])[1]
    places -= places.mean(axis=0)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T  # the longer side lies flat
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    return places * np.where(places[0] * [1, -1] > 0, -1, 1) / np.abs(places).max()


def on_circle(places: np.ndarray) -> np.ndarray:
    """Space the nodes evenly round a circle, in the order of their directions from the middle."""
    x, y = (places - places.mean(axis=0)).T
    angles = np.pi * (2 * np.argsort(np.argsort(np.arctan2(y, x))) + 1) / len(places) - np.pi
    return np.c_[np.cos(angles), np.sin(angles)]
