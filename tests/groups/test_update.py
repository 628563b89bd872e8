from functools import cache

import numpy as np
import pymc as pm
import pytest

from bgm_models import priors
from tests.support import assert_mean, geweke

GROUPS, P, (ROWS, COLUMNS) = 3, 4, np.triu_indices(4, 1)
SETTINGS = {"lam0": 0.3, "lam1": 1.5, "lam2": 0.4, "v0": 0.5}


def make(kind, selection):
    rates = {"edge_rate": (2, 2)} if selection else {}
    rates |= {"difference_rate": (2, 3)} if selection == "double" else {}
    return kind(**SETTINGS, selection=selection, **rates)


def features(graph, difference, precision):
    cells, diagonal = precision[..., ROWS, COLUMNS], np.diagonal(precision, axis1=-2, axis2=-1)
    columns = [graph, difference, abs(cells[:, 0]), abs(cells[:, 1] - cells[:, 2]), diagonal[:, 0]]
    return np.column_stack([column.mean(axis=1) for column in columns])


@cache
def weighted_prior(kind, selection):
    """Return the prior's means and their errors, by importance sampling from Laplace cells."""
    rng, size = np.random.default_rng(1), 150_000
    graph = rng.random((size, 6)) < (rng.beta(2, 2, (size, 1)) if selection else 1)
    difference = (
        rng.random((size, 6)) < rng.beta(2, 3, (size, 1)) if selection == "double" else graph
    )
    possible = (difference <= graph).all(axis=1)
    graph, difference = graph[possible], difference[possible]
    a, c = 1.5 / np.where(graph, 1, 0.5), 0.4 / np.where(difference, 1, 0.5)
    w = rng.laplace(0, 1 / a, (GROUPS, *a.shape))
    if kind is priors.FusedLasso:
        weight = c**3 * np.exp(-c * (abs(w[0] - w[1]) + abs(w[0] - w[2]) + abs(w[1] - w[2])))
    else:
        weight = c * np.exp(-c * np.linalg.norm(w, axis=0))
    precision = np.zeros((len(a), GROUPS, P, P))
    precision[..., ROWS, COLUMNS] = precision[..., COLUMNS, ROWS] = w.swapaxes(0, 1)
    precision[..., range(P), range(P)] = rng.exponential(2 / 0.3, (len(a), GROUPS, P))
    weight = weight.prod(axis=1) * (np.linalg.eigvalsh(precision) > 0).all(axis=(1, 2))
    values, weight = features(graph, difference, precision), weight / weight.sum()
    mean = weight @ values
    return mean, np.sqrt(weight**2 @ (values - mean) ** 2)


def check_joint_distribution(kind, selection, miscount=0):
    with pm.Model() as model:
        make(kind, selection).build(range(P), range(GROUPS))
    draws = geweke(model, 5000, count=2, miscount=miscount)
    found = features(draws["graph"], draws.get("difference", draws["graph"]), draws["precision"])
    assert_mean(found, *weighted_prior(kind, selection))


@pytest.mark.slow
@pytest.mark.parametrize("selection", [None, "single", "double"])
@pytest.mark.parametrize("kind", [priors.FusedLasso, priors.GroupLasso])
def test_joint_distribution(kind, selection):
    check_joint_distribution(kind, selection)


def test_the_joint_distribution_test_sees_a_planted_error():
    with pytest.raises(AssertionError):
        check_joint_distribution(priors.FusedLasso, "double", miscount=0.3)
