"""The proper CAR, Leroux's prior and BYM2, by held-out cells of the real maps."""

import warnings
from typing import Any

import arviz as az
import numpy as np
from scipy import linalg, optimize, special, stats

import bgm_models as bgm
from benchmarks.common import TOY_RUN, sized
from benchmarks.figures import by_row, save
from benchmarks.spatial import maps
from bgm_models import priors

PLACES = sized(["Germany", "California", "Georgia"], ["Germany"])
NODES, WEIGHTS = special.roots_hermitenorm(30)


def by_loo(data: maps.Map) -> dict[str, float]:
    """Compare the two priors of `mcar`, with all responses together."""
    cells, options = [], {"draws": 500, "chains": 2, "cores": 1, "random_seed": 1} | TOY_RUN
    for prior in priors.Leroux(), priors.Separable():
        model = bgm.mcar(data.counts, data.edges, prior, expected=data.expected)
        loo = az.loo(bgm.sample(model, progressbar=False, **options), pointwise=True)
        cells.append(np.asarray(loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i))
    gain = cells[0] - cells[1]
    return {"Leroux, by LOO": gain.sum(), "Its error": gain.std() * len(gain) ** 0.5}


def covariances(data: maps.Map) -> dict[str, object]:
    """Return for each prior the function from its share, in (0, 1), to the areas' covariance."""
    adjacency = np.zeros((len(data.counts),) * 2)
    adjacency[*data.borders().T] = adjacency[*data.borders().T[::-1]] = 1
    degrees, one = np.diag(adjacency.sum(axis=0)), np.eye(len(adjacency))
    intrinsic = np.linalg.pinv(degrees - adjacency, hermitian=True)
    intrinsic /= stats.gmean(np.diag(intrinsic))
    return {
        "CAR": lambda x: np.linalg.inv(degrees - (2 * x - 1) * adjacency),
        "Leroux": lambda x: np.linalg.inv(x * (degrees - adjacency) + (1 - x) * one),
        "BYM2": lambda x: x * intrinsic + (1 - x) * one,
    }


def laplace(
    y: np.ndarray, expected: np.ndarray, covariance: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the log marginal likelihood, and each cell's log score when it is left out.

    Both are Laplace's approximation. The latter divides the cell's own factor out of its marginal.
    """
    eta = np.log((y + 0.5) / expected)
    for _ in range(3):
        weights = expected * np.exp(eta)
        factor = linalg.cho_factor(covariance + np.diag(1 / weights))
        pulls = linalg.cho_solve(factor, working := eta + (y - weights) / weights)
        eta = covariance @ pulls
    logp = stats.poisson.logpmf(y, expected * np.exp(eta)).sum() - eta @ pulls / 2
    logp -= np.log(np.diag(factor[0]) * weights**0.5).sum()
    inverse = np.diag(linalg.cho_solve(factor, np.eye(len(y))))
    mean, sd = working - pulls / inverse, np.sqrt(1 / inverse - 1 / weights)
    grid = eta[:, None] + NODES / np.sqrt(weights + sd**-2)[:, None]
    terms = stats.poisson.logpmf(y[:, None], expected[:, None] * np.exp(grid))
    terms += stats.norm.logpdf(grid, mean[:, None], sd[:, None]) + NODES**2 / 2
    return logp, special.logsumexp(terms, 1, WEIGHTS) - np.log(weights + sd**-2) / 2


def at_best(y: np.ndarray, expected: np.ndarray, shape: Any) -> np.ndarray:
    """Return the cells' scores at the most likely scale and share."""

    def fit(x: np.ndarray) -> tuple[float, np.ndarray]:
        return laplace(y, expected, 1 + np.exp(x[0]) * shape(special.expit(x[1])))

    limits, options = [(-12, 2), (-6, 8)], {"maxiter": sized(12, 1)}
    return fit(optimize.minimize(lambda x: -fit(x)[0], [-3, 1], bounds=limits, options=options).x)[
        1
    ]


def by_laplace(data: maps.Map) -> dict[str, float]:
    """Compare all three for each response alone, each at its most likely scale and share."""
    scores = {}
    for name, shape in covariances(data).items():
        cells = []
        for response in data.counts:
            given = data.counts[response].to_numpy(), data.expected[response].to_numpy()

            cells.append(at_best(*given, shape))
        scores[name] = np.concatenate(cells)
    gain = scores["BYM2"] - scores["Leroux"]
    alone = {f"{name}, alone": np.sum(scores[name] - scores["CAR"]) for name in ("Leroux", "BYM2")}
    return alone | {"The error of their gap": gain.std() * len(gain) ** 0.5}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {place: by_loo(data := maps.read(place)) | by_laplace(data) for place in PLACES}
    save("area_priors", by_row(rows, "Map"), ".1f")
