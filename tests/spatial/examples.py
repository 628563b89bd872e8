"""Maps that several tests fit, and answers that owe nothing to the samplers."""

import networkx as nx
import numpy as np
import pandas as pd


def grid(side):
    return nx.relabel_nodes(nx.grid_2d_graph(side, side), "area {0[0]}-{0[1]}".format)


def counts(side, means, seed=0):
    """Return Poisson counts on `grid(side)`, with a column for each of the means."""
    y = np.random.default_rng(seed).poisson(means, (side**2, np.shape(means)[-1]))
    return pd.DataFrame(y, list(grid(side)), list("abcd")[: y.shape[1]])


def patterned_counts(side, mean, seed):
    """Return counts of three responses, of which the first two share a smooth pattern."""
    rng, place = np.random.default_rng(seed), np.indices((side, side)).reshape(2, -1, 1)
    shared = 0.2 * np.sin(place[0] / 1.5) + 0.15 * rng.normal(size=(side**2, 1))
    log_risks = shared * [1, 1, 0] + 0.08 * rng.normal(size=(side**2, 3))
    return counts(side, mean * np.exp(log_risks), seed)


def slab_by_rejection(p, smallest, rate, tries, rng):
    """Return exact draws of the adaptive slab's unitless R, and of its edge size.

    The nodes' signs are left at 1, so only what does not depend on them can be compared.
    """
    shape = tries, p * (p - 1) // 2
    size = rng.uniform(smallest, 0.7, (tries, 1))
    below = rng.dirichlet([18, 1.5, 0.5], tries).cumsum(axis=1)[:, None, :2]
    part = (rng.random((*shape, 1)) > below).sum(axis=-1)
    entries = size * (0.7 / size) ** (part / 2) * rng.normal(1, 0.4 + 0.05 * part)
    entries *= np.where(rng.random(shape) < rng.random((tries, 1)), -1, 1)
    scaled, diagonal = np.zeros((tries, p, p)), rng.gamma(6, 1 / 6, (tries, p))
    scaled[:, *np.triu_indices(p, 1)] = entries * (rng.random(shape) < rate)
    scaled = scaled + scaled.mT + diagonal[..., None] * np.eye(p)
    determinant = np.linalg.eigvalsh(scaled).clip(0).prod(axis=1) / diagonal.prod(axis=1)
    kept = rng.random(tries) < determinant**5
    return scaled[kept], size[kept, 0]


def dense_precision(kind, point, adjacency):
    """Write out the formulas of the paper."""
    degrees, size = np.diag(adjacency.sum(axis=0).clip(1)), point["effect"].shape[1]
    if kind == "separable":
        return np.kron(point["precision"], degrees - point["spatial_rho"] * adjacency)
    if kind in ("heterogeneous", "reference"):
        spatial = np.zeros(adjacency.shape)
        spatial[np.nonzero(np.triu(adjacency))] = point["spatial_precision"][len(adjacency) :]
        spatial += spatial.T + np.diag(point["spatial_precision"][: len(adjacency)])
        held = point["precision"][0, 0] if kind == "reference" else 1
        return np.kron(point["precision"] / held, spatial)
    if kind == "coregional":
        xi = np.linalg.eigvals(np.linalg.solve(degrees, adjacency)).real.min()
        a, b = point["pattern_precision"]
        return (np.kron(a, adjacency - xi * degrees) + np.kron(b, degrees - adjacency)) / (1 - xi)
    graph, psi, phi = matrices = np.zeros((3, size, size))
    matrices[:, *np.triu_indices(size, 1)] = [point["graph"], *point["link"]]
    matrices += matrices.mT.copy()
    linked, one = np.diag(graph.sum(axis=0)), np.eye(len(adjacency))
    inner = np.kron(np.eye(size) + linked, degrees) + np.kron(linked - psi, one)
    inner -= np.kron(np.diag(point["smoothing"]) + phi, adjacency)
    roots = np.repeat(point["variance"] ** -0.5, len(adjacency))
    return inner * np.outer(roots, roots)
