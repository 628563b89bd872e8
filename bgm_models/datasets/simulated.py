"""Known precision matrices, and data drawn from them."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import block_diag

from bgm_models.errors import InputError, listing
from custom_steps.core.normal import draw_rows
from custom_steps.g_wishart.distributions import draw_g_wishart


def _banded(p: int, *bands: float) -> np.ndarray:
    lag = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    return np.append([1.0, *bands], np.zeros(p))[lag]


def _cycle(p: int, length: int) -> np.ndarray:
    precision = np.eye(p)
    precision[:length, :length] = _banded(length, 0.45)
    precision[0, length - 1] = precision[length - 1, 0] = 0.45
    return precision


def _sparse(p: int, degree: float, rng: np.random.Generator) -> np.ndarray:
    pairs = np.transpose(np.triu_indices(p, 1))
    i, j = rng.choice(pairs, min(len(pairs), round(degree * p / 2)), replace=False).T
    weights = np.zeros((p, p))
    weights[i, j] = weights[j, i] = rng.uniform(0.5, 1, len(i)) * rng.choice([-1, 1], len(i))
    return np.eye(p) + 0.9 * weights / max(-np.linalg.eigvalsh(weights)[0], 1)


def _nearby(p: int, rng: np.random.Generator) -> np.ndarray:
    places = rng.random((p, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=-1)
    edges = np.triu(rng.random((p, p)) < np.exp(-distance / 0.4) / np.sqrt(2 * np.pi), 1)
    adjacency = edges + edges.T * 1.0
    weight = 1.5 / (abs(np.linalg.eigvalsh(np.eye(p) + 2 * adjacency)[0]) + 0.6)
    if weight * np.linalg.eigvalsh(adjacency)[0] <= -1:
        return _nearby(p, rng)  # on a very sparse graph the thesis's weight is too large
    return _unit_variances(np.eye(p) + weight * adjacency)


def _unit_variances(precision: np.ndarray) -> np.ndarray:
    sd = np.sqrt(np.diag(np.linalg.inv(precision)))
    return precision * np.outer(sd, sd)


def _g_wishart_blocks(graphs: list[nx.Graph], rng: np.random.Generator) -> np.ndarray:
    adjacencies = [nx.to_numpy_array(graph, dtype=np.int8) for graph in graphs]
    components = [draw_g_wishart(graph, 3.0, np.eye(len(graph)), rng)[0] for graph in adjacencies]
    return _unit_variances(block_diag(*components))


def _clusters(p: int, count: int, rng: np.random.Generator) -> np.ndarray:
    sizes = map(len, np.array_split(range(p), count))
    return _g_wishart_blocks([nx.gnp_random_graph(size, 0.2, seed=rng) for size in sizes], rng)


def _ar1(p: int) -> np.ndarray:
    diagonal = np.r_[0, np.full(p - 2, 0.7**2), 0]
    return (_banded(p, -0.7) + np.diag(diagonal)) / (1 - 0.7**2)


def true_precision(
    design: str, p: int, *, degree: float = 2.5, random_seed: Any = None
) -> np.ndarray:
    """Return the precision matrix of a simulation design.

    Parameters
    ----------
    design : str
        The five graphs of Armstrong et al., section 5, with entries of our choosing since the
        paper gives none: ``"identity"``; ``"tridiagonal"``, ``"4-cycle"`` and ``"cycle"`` (unit
        diagonal, 0.45 on the edges); and ``"full"`` (correlations 0.35 + 0.5 * 0.7^lag). Or
        ``"sparse"``: random edges with weights of size 0.5 to 1 and either sign, scaled together
        so that the diagonal is 1 and the smallest eigenvalue 0.1. Or, with unit variances, those
        of section 4.7 of Li's thesis: ``"ar1"`` (correlations 0.7^lag), ``"ar2"`` (bands 0.5 and
        0.25), ``"random"`` (W_G(3, I) on edges of probability 0.2) and ``"cluster"`` (the same in
        max(2, p // 20) components), where Gibbs sweeps approximate a W_G draw that is too slow. Or
        that of its section 3.5.1: ``"nearby"`` (equal entries, likelier between close points).
    p : int
        The number of variables, at least 4.
    degree : float
        The mean number of neighbours in ``"sparse"``.
    random_seed : int or Generator, optional

    Returns
    -------
    array of shape (p, p)

    Examples
    --------
    >>> int(np.count_nonzero(np.triu(true_precision("cycle", 17), 1)))
    17
    """
    rng = np.random.default_rng(random_seed)
    designs = {
        "identity": lambda: np.eye(p),
        "tridiagonal": lambda: _banded(p, 0.45),
        "full": lambda: np.linalg.inv(_banded(p, *(0.35 + 0.5 * 0.7 ** np.arange(1, p)))),
        "4-cycle": lambda: _cycle(p, 4),
        "cycle": lambda: _cycle(p, p),
        "sparse": lambda: _sparse(p, degree, rng),
        "ar1": lambda: _ar1(p),
        "ar2": lambda: _unit_variances(_banded(p, 0.5, 0.25)),
        "nearby": lambda: _nearby(p, rng),
        "random": lambda: _clusters(p, 1, rng),
        "cluster": lambda: _clusters(p, max(2, p // 20), rng),
    }
    if design not in designs or p < 4:
        raise InputError(f"Choose a design from {listing(designs, 20)}, and p of at least 4.")
    return designs[design]()


def three_classes(p: int, *, random_seed: Any = None) -> np.ndarray:
    """Return the three precision matrices of section 5.7 of Li's thesis.

    The first has ten equal components, each W_G(3, I) on a scale-free tree and scaled to
    unit variances. The second lacks the edges of its last component, and the third of its last two.

    Parameters
    ----------
    p : int
        A multiple of 10, at least 20.
    random_seed : int or Generator, optional

    Returns
    -------
    array of shape (3, p, p)

    Examples
    --------
    >>> [int(np.count_nonzero(np.triu(k, 1))) for k in three_classes(100, random_seed=1)]
    [90, 81, 72]
    """
    if p % 10 or p < 20:
        raise InputError(f"p must be a multiple of 10, and at least 20, not {p}.")
    rng, size = np.random.default_rng(random_seed), p // 10
    first = _g_wishart_blocks([nx.barabasi_albert_graph(size, 1, seed=rng) for _ in range(10)], rng)
    return np.array([block_diag(first[: p - k, : p - k], np.eye(k)) for k in (0, size, 2 * size)])


def simulate(
    precision: np.ndarray, n: int, *, mixed: bool = False, random_seed: Any = None
) -> pd.DataFrame:
    """Draw zero-mean Gaussian rows.

    Parameters
    ----------
    precision : array of shape (p, p), or (G, p, p) for several groups
    n : int
        The rows, in each group.
    mixed : bool
        Turn each column, at random, into an exponential, a four-level ordinal or a binary one.
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        With columns 0 to p - 1, and for several groups also ``"group"``.

    Examples
    --------
    >>> simulate(true_precision("tridiagonal", 6), 40, random_seed=1).shape
    (40, 6)
    """
    rng, p = np.random.default_rng(random_seed), np.shape(precision)[-1]
    rows = np.vstack([draw_rows(k, (n,), rng) for k in np.reshape(precision, (-1, p, p))])
    if mixed:
        uniform = special.ndtr(rows / rows.std(axis=0))
        kinds = [-np.log1p(-uniform), np.floor(4 * uniform), uniform > 0.5]
        rows = np.choose(rng.integers(3, size=p), kinds)
    table = pd.DataFrame(rows)
    return table.assign(group=np.arange(len(rows)) // n) if np.ndim(precision) == 3 else table
