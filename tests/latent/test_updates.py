from contextlib import nullcontext

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from bgm_models.latent import new_site, trust
from bgm_models.latent.classes import log_likelihoods
from bgm_models.latent.parameters import Parameters
from custom_steps import GraphStep
from custom_steps.core.normal import to_correlation
from custom_steps.latent import correlation_update
from custom_steps.latent.kernels import correlation as kernel
from custom_steps.latent.kernels.means import draw_changes
from custom_steps.latent.latent_rows import LatentRows
from custom_steps.latent.likelihood import ThresholdedRows
from custom_steps.latent.means import ShiftUpdate
from custom_steps.latent.thresholded import draw_classes, make_margins, observe
from tests.support import assert_mean, chain, mcse, random_covariance, stack

LEVELS, KNOWN = np.array([2, 4, 2, 2]), np.array([0, 1, -1, -1, -1, -1])
DATA = np.array(
    [[0, 0, 1, 0], [1, 1, 0, 0], [0, 2, 0, 1], [1, 3, 1, 1], [1, 0, 0, 1], [0, 1, 1, 1]]
)
MARGINALS = np.array([[0.2, 0.7, 0.5, np.nan], [0.8, 0.9, 0.1, 0.4], [0.5, 0.5, 0.9, 0.7]])
PAIRS = np.triu_indices(4, 1)
V0, V1, LAM, RATE = 0.2, 0.8, 1.5, 0.4


def mixture_geweke(prior, draws, seed=1, new_site=False, **options):
    """Alternate new rows, classes and gaps with one whole update."""
    labels = pd.Series(KNOWN).where(KNOWN >= 0)
    marginals = pd.DataFrame(MARGINALS, index=[0, 1, 2])
    model = bgm.latent_mixture(
        DATA, labels, prior, marginals=marginals, new_site=new_site, **options
    )
    step, rng = GraphStep(model=model, sweeps=1, rng=seed), np.random.default_rng(seed + 1)
    points = [step.step(model.initial_point())[0]]
    rows = step.parts[0].likelihoods[0].rows
    for _ in range(draws):
        point = points[-1]
        rows.labels = draw_classes(
            point.get("apparent_share", point["share"])[rows.population], rng
        )
        rows.residuals = rng.normal(size=DATA.shape) @ np.linalg.cholesky(point["correlation"]).T
        margins = make_margins(
            LEVELS, point["mu"], [], point["level_width"], point.get("shift", ())
        )
        values = observe(rows.residuals, rows.profiles, margins)
        rows.values = np.where(rng.random(DATA.shape) < 0.15, np.nan, values)
        points.append(step.step(point)[0])
    return stack(points[100:])


def check_margins(draws):
    """Compare with the priors, through their distribution functions."""
    variance = draws["marginal_variance"]
    z = (draws["mu"] - stats.norm.ppf(MARGINALS)) / np.sqrt(variance)[..., None]
    uniforms = [
        stats.invgamma(1, scale=0.02).cdf(variance),
        stats.norm.cdf(z[:, ~np.isnan(MARGINALS)]),
        stats.halfnorm(scale=1.5).cdf(draws["level_width"]),
        stats.beta(1, 2).cdf(draws["share"][:, :, 0]),
    ]
    assert_mean(np.hstack(uniforms), 0.5)
    assert_mean(np.hstack(uniforms) ** 2, 1 / 3)


def slab_prior_moments():
    """Weigh inverse Wishart correlations by the density of the spike-and-slab prior over theirs."""
    size, rng = 400_000, np.random.default_rng(0)
    draws = to_correlation(stats.invwishart(9, np.eye(4)).rvs(size, rng))
    inverse, log_det = np.linalg.inv(draws), np.linalg.slogdet(draws)[1]
    diagonal, entries = np.diagonal(inverse, axis1=1, axis2=2), inverse[:, *PAIRS]
    slab, spike = RATE * stats.norm.pdf(entries, 0, V1), (1 - RATE) * stats.norm.pdf(entries, 0, V0)
    slab += 1e-300
    target = -5 * log_det + np.log(slab + spike).sum(axis=1) - LAM * diagonal.sum(axis=1) / 2
    weights = np.exp(target + 7 * log_det + 4.5 * np.log(diagonal).sum(axis=1))
    features = np.column_stack([(slab / (slab + spike)).mean(axis=1), -log_det])
    mean = np.average(features, axis=0, weights=weights)
    return mean, np.sqrt(weights**2 @ (features - mean) ** 2) / weights.sum()


@pytest.mark.slow
def test_joint_distribution_of_the_mixture_under_the_uniform_prior():
    draws = mixture_geweke(priors.MarginalUniform(), 4000)
    check_margins(draws)
    assert_mean(draws["correlation"][:, *PAIRS], 0)
    assert_mean(draws["correlation"][:, *PAIRS] ** 2, 1 / 3)


@pytest.mark.slow
@pytest.mark.parametrize("together", [kernel.ON_ELLIPSE, 1])
def test_joint_distribution_of_the_mixture_under_the_spike_and_slab(together, monkeypatch):
    """With short ellipses a sweep leaves out some of the spike's entries, as among many columns."""
    monkeypatch.setattr(correlation_update, "ON_ELLIPSE", together)
    draws = mixture_geweke(priors.SpikeSlabCorrelation(V0, V1, LAM, priors.Bernoulli(RATE)), 4000)
    check_margins(draws)
    log_det = np.linalg.slogdet(draws["correlation"])[1]
    assert_mean(np.column_stack([draws["graph"].mean(axis=1), -log_det]), *slab_prior_moments())


@pytest.mark.slow
@pytest.mark.parametrize("planted", [False, True])
def test_joint_distribution_of_the_mixture_at_a_new_site(planted, monkeypatch):
    """The shifts are made large, so that they matter. The third class has no labels, so is held."""
    settings = {"SHIFT_SHAPE": 3.0, "SHIFT_SCALE": 0.6, "HELD_SHAPE": 5.0, "HELD_SD": 0.4}
    for name, value in (settings | {"STRAY": 0, "TIGHTER": 0}).items():
        monkeypatch.setattr(new_site, name, value)
    for name, value in {"RULED_OUT": 1, "HOME_ERROR": 0, "SITE_ERROR": 0}.items():
        monkeypatch.setattr(trust, name, value)
    if planted:  # the shifts are normal
        monkeypatch.setattr(ShiftUpdate, "draw_mixing", lambda *_: None)
    options = {"new_site": True, "prior_shares": {0: 3, 1: 2, 2: 1}}
    draws = mixture_geweke(priors.MarginalUniform(), 5000, **options)
    variance, apparent = draws["marginal_variance"], draws["apparent_share"][:, 1]
    z = (draws["mu"] - stats.norm.ppf(MARGINALS)) / np.sqrt(variance)[..., None]
    t = draws["shift"] / np.sqrt(draws["shift_variance"])[..., None]
    given = 1 + 4 * apparent
    uniforms = np.column_stack(
        [
            stats.invgamma([1, 1, 5], scale=[0.02, 0.02, 0.8]).cdf(variance),
            stats.norm.cdf(z[:, ~np.isnan(MARGINALS)]),
            stats.invgamma(3, scale=0.6).cdf(draws["shift_variance"]),
            stats.t(4).cdf(t.reshape(len(t), -1)),
            stats.beta(1.5 * 1.2, 1.5 * 1.2).cdf(apparent[:, 0]),  # 0.15 for each of 4 rows
            stats.beta(given[:, 0], given[:, 1:].sum(axis=1)).cdf(draws["share"][:, 1, 0]),
            (draws["correlation"][:, *PAIRS] + 1) / 2,
        ]
    )
    tails = np.mean(np.abs(t) > stats.t(4).ppf(0.95), axis=(1, 2))
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        assert_mean(uniforms, 0.5)
        assert_mean(uniforms**2, 1 / 3)
        assert_mean(tails, 0.1)


@pytest.mark.parametrize("reach", [1, 1.2])
def test_trading_shifts_for_means_keeps_their_prior(reach):
    """The later moves of a sweep would hide its errors. A reach above 1 plants one."""
    model = bgm.latent_mixture(DATA, marginals=pd.DataFrame(MARGINALS), new_site=True)
    step, rng = GraphStep(model=model, rng=1), np.random.default_rng(1)
    point = step.step(model.initial_point())[0] | {"shift_variance": np.array([0.01])}
    means = step.parts[0].likelihoods[0].means
    centre = np.vstack([x.centre for x in means])
    sd, found = np.sqrt(np.vstack([x.prior_variance(point) for x in means])), []
    for before in rng.normal(centre, sd, (2000, 4, 4)):
        point |= {"mu": before[:3], "shift": before[3:]}
        means[1].trade(point, means[0], rng)
        after = np.vstack([point["mu"], point["shift"]])
        np.testing.assert_allclose(after[:3] + after[3], before[:3] + before[3], atol=1e-12)
        found.append((before + reach * (after - before) - centre) / sd)
    with pytest.raises(AssertionError, match="gap") if reach > 1 else nullcontext():
        assert_mean(np.array(found), 0)
        assert_mean(np.array(found) ** 2, 1)


@pytest.mark.slow
def test_the_implied_edge_rate_is_that_of_importance_sampling():
    prior = priors.SpikeSlabCorrelation(V0, V1, LAM, priors.Bernoulli(RATE))
    runs = [bgm.prior_edge_probabilities(prior, 4, sweeps=400, random_seed=k) for k in range(10)]
    rates, ((rate, _), (error, _)) = [x.attrs["edge_rate"] for x in runs], slab_prior_moments()
    allowed = 4 * np.hypot(stats.sem(rates), error)
    assert abs(np.mean(rates) - rate) < allowed < RATE - rate


def by_importance(data, marginals, sd, size=500_000):
    """Return means and errors for three continuous columns and a binary one, in two classes."""
    rng = np.random.default_rng(0)
    correlation = to_correlation(stats.invwishart(5, np.eye(4)).rvs(size, rng))
    mu = np.c_[marginals[:, :3], stats.norm.ppf(marginals[:, 3])] + rng.normal(0, sd, (size, 2, 4))
    proposal, share = stats.invgamma(3, scale=3.5), rng.random(size)
    sigma, inverse = proposal.rvs((size, 3), rng), np.linalg.inv(correlation[:, :3, :3])
    slopes = np.einsum("dij,dj->di", inverse, correlation[:, 3, :3])
    spread = np.sqrt(1 - np.sum(slopes * correlation[:, 3, :3], axis=1, keepdims=True))
    weights = (np.sqrt(np.linalg.det(inverse)) / sigma.prod(axis=1)) ** len(data)
    for row in data:
        z = (row[:3] - mu[..., :3]) / sigma[:, None]
        score = (mu[..., 3] + np.einsum("dci,di->dc", z, slopes)) / spread
        by_class = np.exp(-np.sum(z @ inverse * z, axis=2) / 2)
        by_class *= stats.norm.cdf(score if row[3] else -score)
        weights *= share * by_class[:, 0] + (1 - share) * by_class[:, 1]
    weights /= proposal.pdf(sigma).prod(axis=1)
    features = np.c_[correlation[:, *PAIRS], np.log(sigma), mu.reshape(size, 8), share]
    mean = np.average(features, axis=0, weights=weights)
    return mean, np.sqrt(weights**2 @ (features - mean) ** 2) / weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize("planted", [False, True])
def test_continuous_columns_in_classes_agree_with_importance_sampling(planted, monkeypatch):
    """Their flat scales have no joint distribution to test. The planted prior is 1/sigma."""
    data = np.c_[np.random.default_rng(3).normal(size=(7, 3)), [1, 0, 0, 1, 1, 0, 1]]
    marginals, right = (
        np.array([[-0.5, 0, 0.5, 0.3], [0.5, 0.5, 0, 0.8]]),
        ThresholdedRows.column_terms,
    )
    if planted:
        monkeypatch.setattr(
            ThresholdedRows, "column_terms", lambda *x: right(*x).clip([[0], [-np.inf], [0]])
        )
    options = {"marginals": pd.DataFrame(marginals), "marginal_sd": 0.4, "standardize": False}
    draws = chain(bgm.latent_mixture(data, None, priors.MarginalUniform(), **options), 3000, 2)
    parts = draws["correlation"][:, *PAIRS], np.log(draws["sigma"]), draws["mu"].reshape(-1, 8)
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        assert_mean(np.c_[*parts, draws["share"][:, 0, 0]], *by_importance(data, marginals, 0.4))


@pytest.mark.slow
def test_the_joint_distribution_test_sees_the_thesis_uncorrected_rescaling(monkeypatch):
    monkeypatch.setattr(ThresholdedRows, "column_terms", lambda *_: np.zeros((3, 4)))
    with pytest.raises(AssertionError, match="gap"):
        check_margins(mixture_geweke(priors.MarginalUniform(), 1500))


@pytest.mark.slow
def test_the_uniform_prior_is_recovered_where_a_column_takes_several_ellipses():
    with pm.Model() as model:
        priors.MarginalUniform().build(range(kernel.ON_ELLIPSE + 4))
    upper = np.triu_indices(kernel.ON_ELLIPSE + 4, 1)
    draws = chain(model, 600, sweeps=3, tune=200)["correlation"][:, *upper]
    assert_mean((draws**2).mean(axis=1), 1 / 3)


def test_the_means_of_many_columns_are_drawn_from_their_normal_distribution():
    """They take several blocks, so a draw is one Gibbs sweep from the last."""
    p, rng = 70, np.random.default_rng(1)
    precision = np.linalg.inv(0.6 ** np.abs(np.subtract.outer(range(p), range(p))) + 0.2)
    ridge, slope = rng.uniform(1, 3, (1, p)), rng.normal(0, 3, (1, p))
    curvature, draws = 5 * precision + np.diag(ridge[0]), [np.zeros((1, p))]
    for _ in range(4000):
        rest = slope - draws[-1] @ curvature
        draws.append(draws[-1] + draw_changes(precision, np.array([5.0]), ridge, rest, rng))
    covariance = np.linalg.inv(curvature)
    centred = np.vstack(draws[20:]) - slope @ covariance
    assert_mean(centred, 0)
    assert_mean(centred[:, 28:36] * centred[:, [32]], covariance[32, 28:36])


CORRELATION = to_correlation(random_covariance(5, seed=3))
MARGINS = make_margins(
    np.array([2, 0, 3, 2, 2]), np.random.default_rng(1).normal(0, 0.7, (3, 5)), [1.7], [0.8]
)
ROWS = np.array([[1, 0.4, 1, 0, 1], [0, np.nan, 2, 1, 1], [0, -2, 0, np.nan, 0], [1, 1, 2, 1, 0]])


def by_scipy(row, mean):
    """Return a row's likelihood: the density of its value, times a rectangle's probability."""
    logp, shift, covariance = 0.0, np.zeros(5), CORRELATION
    if not np.isnan(row[1]):
        residual = (row[1] - mean[1]) / 1.7
        logp, shift = stats.norm.logpdf(residual), CORRELATION[1] * residual
        covariance = CORRELATION - np.outer(CORRELATION[1], CORRELATION[1])
    cells = [j for j in (0, 2, 3, 4) if not np.isnan(row[j])]
    lower, upper = (MARGINS.cuts[cells, row[cells].astype(int) + k] for k in (0, 1))
    normal = stats.multivariate_normal(
        (mean + shift)[cells], covariance[np.ix_(cells, cells)], seed=1
    )
    return np.exp(logp) * normal.cdf(upper, lower_limit=lower)


EXACT = np.array([[by_scipy(row, mean) for mean in MARGINS.mean] for row in ROWS])


def test_orthant_probabilities_are_near_scipys():
    found = np.exp(log_likelihoods(ROWS, Parameters(MARGINS, CORRELATION, None)))
    np.testing.assert_allclose(found, EXACT, rtol=0.03, atol=2e-5)


def test_moves_of_class_visit_each_as_often_as_scipys_probabilities_say():
    share, copies, rng = np.array([[0.2, 0.5, 0.3]]), 200, np.random.default_rng(1)
    values = np.tile(ROWS, (copies, 1))
    rows = LatentRows(values, MARGINS.levels, np.full(len(values), -1), np.zeros(len(values), int))
    visits = []
    for _ in range(400):
        rows.update(MARGINS, CORRELATION, np.linalg.inv(CORRELATION), share, rng)
        visits.append(np.eye(3)[rows.labels].reshape(copies, 4, 3).mean(axis=0))
    expected = share * EXACT / (share * EXACT).sum(axis=1, keepdims=True)
    assert_mean(np.array(visits[20:]), expected, error=1e-4)
    assert mcse(np.array(visits[20:])).max() < 0.005


def test_classes_move_rightly_with_shifts_floors_and_classes_ruled_out():
    """Column 1 is at its floor in each row, which to SciPy is one more side of the rectangle."""
    rng, copies, floor = np.random.default_rng(1), 100, 0.3
    shift, share = rng.normal(0, 0.5, (2, 5)), np.array([[0.2, 0.5, 0.3], [0.6, 0.1, 0.3]])
    margins = make_margins(MARGINS.levels, MARGINS.mean, [1.7], [0.8], shift, floor)
    values, population = np.where(np.arange(5) == 1, floor, ROWS)[[0, 1, 3]], np.array([0, 1, 1])
    possible = np.array([[1, 1, 1], [0.2, 0.5, 0.3], [0, 0.3, 0.7]])
    exact = np.empty((3, 3))
    for i, c in np.ndindex(3, 3):
        level, column = np.where(np.arange(5) == 1, 0, values[i]).astype(int), np.arange(5)
        mean = MARGINS.mean[c] + shift[population[i]]
        lower, upper = ((margins.cuts[column, level + k] - mean) / margins.sd for k in (0, 1))
        normal = stats.multivariate_normal(cov=CORRELATION, seed=1)
        exact[i, c] = normal.cdf(upper, lower_limit=lower)
    second = Parameters(margins, CORRELATION, share).among(np.array([0, 1]))
    np.testing.assert_allclose(np.exp(log_likelihoods(values[1:], second)), exact[1:], 0.05, 2e-5)

    many = np.tile(values, (copies, 1)), margins.levels, np.full(3 * copies, -1)
    rows, visits = (
        LatentRows(*many, np.tile(population, copies), np.tile(possible, (copies, 1))),
        [],
    )
    for _ in range(400):
        rows.update(margins, CORRELATION, np.linalg.inv(CORRELATION), share, rng)
        visits.append(np.eye(3)[rows.labels].reshape(copies, 3, 3).mean(axis=0))
    weights = share[population] * possible * exact
    assert_mean(np.array(visits[20:]), weights / weights.sum(axis=1, keepdims=True), error=1e-4)
