"""Known precision matrices, and data drawn from them."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from custom_steps.distributions.gaussian import draw_rows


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
        so that the diagonal is 1 and the smallest eigenvalue 0.1.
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
    }
    if design not in designs or p < 4:
        raise InputError(f"Choose a design from {listing(designs, 20)}, and p of at least 4.")
    return designs[design]()


def simulate(precision: np.ndarray, n: int, *, random_seed: Any = None) -> pd.DataFrame:
    """Draw zero-mean Gaussian rows.

    Parameters
    ----------
    precision : array of shape (p, p)
    n : int
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame of shape (n, p)

    Examples
    --------
    >>> simulate(true_precision("tridiagonal", 6), 40, random_seed=1).shape
    (40, 6)
    """
    return pd.DataFrame(draw_rows(np.asarray(precision), (n,), np.random.default_rng(random_seed)))
