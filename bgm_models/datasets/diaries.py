"""Diaries with known networks."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_lyapunov

MOODS = ["cheerful", "relaxed", "energetic", "stress", "worry", "sad"]


def simulate_diary(
    lags: np.ndarray,
    within: np.ndarray,
    between: np.ndarray,
    shape: tuple[int, int, int],
    rng: np.random.Generator,
    *,
    lag_spread: Any = 0.05,
    scale_spread: float = 0.3,
    missed: float = 0.25,
) -> pd.DataFrame:
    """Return a line for each person, day and beep, given the average lags and two precisions.

    Each day starts from the person's stationary distribution. A missed beep is an empty line.
    """
    (people, days, beeps), p = shape, len(lags)
    values = np.empty((*shape, p))
    for person in values:
        own = np.eye(p)
        while np.abs(np.linalg.eigvals(own)).max() > 0.98:
            own = lags + lag_spread * (people > 1) * rng.standard_normal((p, p))
        scales = np.exp(rng.normal(0, scale_spread, p))
        noise = np.linalg.inv(within) * np.outer(scales, scales)
        person[:] = rng.standard_normal((days, beeps, p))
        person[:, 0] = person[:, 0] @ np.linalg.cholesky(solve_discrete_lyapunov(own.T, noise)).T
        person[:, 1:] = person[:, 1:] @ np.linalg.cholesky(noise).T
        for t in range(1, beeps):
            person[:, t] += person[:, t - 1] @ own
        person += np.linalg.cholesky(np.linalg.inv(between)) @ rng.standard_normal(p)
    values[rng.random(shape) < missed] = np.nan
    keys = pd.MultiIndex.from_product(
        [range(1, n + 1) for n in shape], names=["person", "day", "beep"]
    )
    return pd.DataFrame(values.reshape(-1, p), keys, [f"x{j + 1}" for j in range(p)]).reset_index()


def _precision(edges: dict[tuple[int, int], float]) -> np.ndarray:
    precision = np.eye(len(MOODS))
    for (i, j), partial_correlation in edges.items():
        precision[i, j] = precision[j, i] = -partial_correlation
    return precision


def mood_diary(
    people: int = 40, days: int = 7, beeps: int = 6, *, random_seed: Any = None
) -> pd.DataFrame:
    """Draw a study in which a phone asks for six moods several times a day.

    Each mood has an own lag of 0.3. Stress raises worry at the next beep by 0.25, and worry raises
    sadness by 0.2 and lowers relaxation by 0.15. Energy raises cheerfulness by 0.2. A quarter of
    the beeps are missed.

    Parameters
    ----------
    people, days, beeps : int
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        With ``person``, ``day``, ``beep`` and the moods, which are about 50 with one decimal.

    Examples
    --------
    >>> mood_diary(random_seed=1).shape
    (1680, 9)
    """
    lags, rng = 0.3 * np.eye(len(MOODS)), np.random.default_rng(random_seed)
    lags[[3, 4, 4, 2], [4, 5, 1, 0]] = 0.25, 0.2, -0.15, 0.2
    within = _precision({(0, 1): 0.3, (0, 2): 0.35, (1, 3): -0.35, (3, 4): 0.3, (0, 5): -0.25})
    between = _precision({(0, 2): 0.6, (4, 5): 0.55, (3, 4): 0.5})
    table = simulate_diary(lags, within, 1.5 * between, (people, days, beeps), rng)
    moods = (50 + 8 * table.iloc[:, 3:]).round(1).set_axis(MOODS, axis=1)
    return table.iloc[:, :3].join(moods)
