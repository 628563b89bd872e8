"""The sparing column updates of EMGS, against the thesis's own ECM."""

import numpy as np
import pytest
from scipy import special, stats

import bgm_models as bgm
from bgm_models import priors

ROWS, P = 120, 24
SPARSE = bgm.datasets.simulate(bgm.datasets.true_precision("ar2", P), ROWS, random_seed=1)
COLLINEAR = SPARSE + 8 * np.random.default_rng(1).normal(size=(ROWS, 1))
TABLES = pytest.mark.parametrize("data", [SPARSE, COLLINEAR], ids=["sparse", "collinear"])
PRIOR = priors.SpikeSlab(0.15, 5, graph=priors.Bernoulli(0.2))


def log_joint(precision, v0):
    """Each entry's log density with the spike, and with the slab."""
    return [np.log(w) + stats.norm.logpdf(precision, 0, v) for w, v in [(0.8, v0), (0.2, 5)]]


def columns_of(data, precision, v0):
    """Yield each column's quadratic, with a fresh inverse, as in section 4.3.2 of the thesis."""
    scale = (ROWS - 1) * data.corr().to_numpy() + np.eye(P)
    for j in range(P):
        rest = np.arange(P) != j
        spike, slab = log_joint(precision[j, rest], v0)
        ridge = special.expit(spike - slab) / v0**2 + special.expit(slab - spike) / 5**2
        inverse = np.linalg.inv(precision[np.ix_(rest, rest)])
        curvature = scale[j, j] * inverse + np.diag(ridge)
        yield j, rest, inverse, curvature, -scale[j, rest], (ROWS - 1) / scale[j, j]


def largest_step(data, precision, v0):
    steps, root = [], np.sqrt(np.diag(precision))
    for j, rest, inverse, curvature, slope, schur in columns_of(data, precision, v0):
        column = precision[j, rest]
        steps += list((slope - curvature @ column) / np.diag(curvature) / root[rest] / root[j])
        steps.append(schur / (precision[j, j] - column @ inverse @ column) - 1)
    return np.abs(steps).max()


@TABLES
def test_linear_solves_leave_a_mode_where_it_is(data):
    mode = bgm.find_mode(bgm.ggm(data, PRIOR), tol=1e-10, max_iterations=20_000)
    precision = mode.initvals["precision"].copy()
    for j, rest, inverse, curvature, slope, schur in columns_of(data, precision, 0.15):
        column = precision[j, rest] = precision[rest, j] = np.linalg.solve(curvature, slope)
        precision[j, j] = schur + column @ inverse @ column
    assert 0 < mode.edges.mean() < 1
    np.testing.assert_allclose(precision, mode.initvals["precision"], atol=1e-6)


@TABLES
def test_every_mode_of_a_path_meets_the_tolerance(data):
    for mode in bgm.mode_path(bgm.ggm(data, PRIOR), tol=0.005, progressbar=False):
        assert largest_step(data, mode.initvals["precision"], mode.v0) < 0.005
    assert largest_step(data, 1.01 * mode.initvals["precision"], mode.v0) > 0.005  # a planted error


@TABLES
def test_the_probabilities_and_the_objective_are_those_of_the_precision(data):
    path = bgm.mode_path(bgm.ggm(data, PRIOR), progressbar=False)
    rows, gaps = stats.zscore(data.to_numpy(), ddof=1), []
    for mode in path:
        precision = mode.initvals["precision"]
        spike, slab = log_joint(precision[np.triu_indices(P, 1)], mode.v0)
        np.testing.assert_allclose(mode.probabilities["graph"], special.expit(slab - spike))
        fit = stats.multivariate_normal(cov=np.linalg.inv(precision)).logpdf(rows).sum()
        fit -= ROWS * np.log(data.std()).sum() + np.linalg.slogdet(precision)[1] / 2
        prior = np.logaddexp(spike, slab).sum() - np.trace(precision) / 2
        gaps.append(mode.objective - fit - prior)
    assert gaps == pytest.approx([len(spike) * np.log(2 * np.pi) / 2] * len(path))


def test_a_copula_mode_of_two_binary_columns_has_the_tetrachoric_correlation():
    rows = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [800, 200, 200, 800], axis=0)
    np.random.default_rng(1).shuffle(rows)
    mode = bgm.find_mode(bgm.copula_ggm(rows, priors.SpikeSlab(v0=0.02, v1=100)))
    # Sheppard's formula, within one standard error; the normal scores would give 0.6.
    assert bgm.covariance_matrix(mode).iloc[0, 1] == pytest.approx(np.cos(0.2 * np.pi), abs=0.017)
