from contextlib import nullcontext

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from custom_steps import GraphStep
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.cells_part import make_cells
from custom_steps.spatial.distributions import fields
from custom_steps.spatial.distributions.responses import draw_responses
from custom_steps.spatial.hamiltonian import Hamiltonian
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.separable import update_rho
from custom_steps.spatial.laplace import Predictor
from custom_steps.spatial.part import FIELDS
from custom_steps.spatial.updates.base import FieldUpdate
from custom_steps.spatial.updates.coregional import CoregionalUpdate
from custom_steps.spatial.updates.joint_rho_move import move_rho_with_effects
from custom_steps.spatial.updates.multifold import MultifoldUpdate
from custom_steps.spatial.updates.separable import SeparableUpdate
from tests.spatial.examples import slab_by_rejection
from tests.support import assert_mean, mcse, quick_and_slow, random_covariance, stack

MAP = nx.Graph([(0, 1), (1, 2), (2, 3), (3, 0), (3, 4)])
FAMILY, EXPOSURE, X = np.array([0, 1, 2, 1]), np.array([1.0, 4, 1, 2]), np.arange(5.0)
RATE, DF = 0.4, 14
RESPONSE = priors.GWishart(DF, graph=priors.Bernoulli(RATE))
PRIORS = {
    "separable": priors.Separable(RESPONSE),
    "heterogeneous": priors.Heterogeneous(RESPONSE, rho=0.5, variance=0.3),
    "reference": priors.Heterogeneous(RESPONSE, rho=0.5, variance=0.3, reference=2),
    "coregional": priors.Coregional(RESPONSE),
    "multifold": priors.Multifold(priors.Bernoulli(RATE)),
    "no interaction": priors.Multifold(priors.Bernoulli(RATE), interaction=False),
}
KITE = nx.to_numpy_array(nx.lollipop_graph(3, 1))  # a triangle with a tail
ON_KITE = priors.GWishart(DF, np.eye(4) + 0.6, KITE)
SLAB = priors.AdaptiveSlab(priors.Bernoulli(RATE), smallest=0.1)
OTHERS = {
    "separable kite": priors.Separable(ON_KITE),
    "coregional kite": priors.Coregional(ON_KITE),
    "separable slab": priors.Separable(priors.SpikeSlab(0.2, 0.5, 0.3)),
    "adaptive kite": priors.Separable(priors.AdaptiveSlab(KITE, smallest=0.2)),
    "adaptive": priors.Separable(SLAB),
    "leroux": priors.Leroux(SLAB),
    "adaptive heterogeneous": priors.Heterogeneous(SLAB, rho=0.5, variance=0.3),
}


def geweke(kind, draws=2000):
    """Alternate new effects and responses with one whole update."""
    rng, counted = np.random.default_rng(2), {0: 1.0} if kind == "separable" else {}
    family = np.where(FAMILY == 0, 0 if counted else 1, FAMILY)  # heavy tails would overflow counts
    trials = {j: EXPOSURE[j] for j in np.flatnonzero(family == 1).tolist()}
    y = np.array([[0, 1, 1, 2], [1, 3, 0, 1], [1, 2, -1, 0], [0, 2, 0, 1], [1, 0, 1, 1]])
    prior = (PRIORS | OTHERS)[kind]
    model = bgm.mcar(
        y, MAP, prior, expected=counted, trials=trials, sd=1, covariates=X, intercept_sd=0.5
    )
    step = GraphStep(model=model, sweeps=1, rng=1)
    points, [part] = [step.step(model.initial_point())[0]], step.parts
    part.warming = 0
    for draw in range(draws):
        step.tune, point = draw < 100, dict(points[-1])
        point["effect"] = part.field.area_graph.factoriser(4).draw(part.field.field(point), rng)
        predictor = point["effect"] + point["intercept"] + np.outer(X - 2, point["slope"])
        values = draw_responses(predictor, family, EXPOSURE, rng)
        part.cells = make_cells(
            np.where(rng.random((5, 4)) < 0.2, np.nan, values), family, EXPOSURE
        )
        point = step.step(point)[0]
        field = part.field.field(point)
        products = grams(
            point["effect"], part.field.area_graph.layout, field.diagonal, field.weights
        )
        points[-1] = point | {"squares": np.sum(products * field[:3])}
        points.append(point)
    return stack(points[100:-1]), part


def unitless(draws):
    return draws["precision"] * draws["node_scale"][:, None] * draws["node_scale"][..., None]


def check(draws, part):
    uniforms = [
        stats.norm(0, 0.5).cdf(draws["intercept"]),
        stats.norm(0, 0.5 / X.std(ddof=1)).cdf(draws["slope"][:, 0]),
    ]
    edges, rate = draws["graph"].sum(axis=1), (RATE, 0)
    if "spatial_rho" in draws:
        lowest = part.field.limits[0]
        uniforms.append((draws["spatial_rho"][:, None] - lowest) / (1 - lowest))
    if "link" in draws:
        uniforms += [
            (draws["smoothing"] + 1) / 2,
            stats.invgamma(0.5, scale=0.5).cdf(draws["variance"]),
        ]
        assert_mean((draws["link"] ** 2 - draws["graph"][:, None] / 3).sum(axis=2), 0)
    elif "edge_size" in draws:
        uniforms.append(draws["node_scale"] / part.field.response.scale_bounds()[1])
        exact, size = slab_by_rejection(4, 0.1, RATE, 200_000, np.random.default_rng(1))
        for ours, theirs in (unitless(draws) ** 2, exact**2), (draws["edge_size"], size):
            assert_mean(ours, theirs.mean(axis=0), theirs.std(axis=0) / len(theirs) ** 0.5)
        shares = np.mean(exact[:, *np.triu_indices(4, 1)] != 0, axis=1)
        rate = shares.mean(), mcse(shares)
    else:  # tr(K) is chi-squared, on p df + 2 edges degrees of freedom
        matrices = draws.get("pattern_precision", draws.get("precision")).reshape(
            len(edges), -1, 4, 4
        )
        uniforms.append(
            stats.chi2.cdf(np.trace(matrices, axis1=2, axis2=3), 4 * DF + 2 * edges[:, None])
        )
        assert_mean(np.diagonal(np.linalg.inv(matrices), axis1=2, axis2=3), 1 / (DF - 2))
    if "spatial_precision" in draws:  # the inverse's mean is the scale over df - 2, on the map
        area_graph, mode = part.field.area_graph, part.field.spatial_prior[1]
        assert_mean(
            np.array([area_graph.invert(x)[0] for x in draws["spatial_precision"]]),
            area_graph.invert(mode)[0],
        )
    assert_mean(draws["graph"], *rate)
    assert_mean(draws["squares"], 20)
    assert_mean(np.hstack(uniforms), 1 / 2)
    assert_mean(np.hstack(uniforms) ** 2, 1 / 3)


@pytest.mark.parametrize(
    "kind",
    quick_and_slow(
        [*PRIORS, "adaptive", "leroux", "adaptive heterogeneous"],
        "separable",
        "coregional",
        "adaptive",
    ),
)
def test_joint_distribution(kind):
    check(*geweke(kind))


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "separable",
        "heterogeneous",
        "reference",
        "coregional",
        "multifold",
        "adaptive",
        "adaptive heterogeneous",
    ],
)
def test_the_joint_distribution_test_sees_a_field_told_of_larger_effects(kind, monkeypatch):
    update = FIELDS[getattr(fields, f"{type((PRIORS | OTHERS)[kind]).__name__}Field")]
    right = update.step

    def misled(own, point, predictor, *rest):
        return right(own, point, predictor._replace(effects=1.2 * predictor.effects), *rest)

    monkeypatch.setattr(update, "step", misled)
    with pytest.raises(AssertionError, match="gap"):
        check(*geweke(kind))


def follow_alone(kind, monkeypatch):
    """Return the draws of K, and G K, whose means the prior fixes, for G = scale + ridge K.

    Node scales are taken out of K, and come last, as shares of their upper bounds.
    """
    for update in (SeparableUpdate, CoregionalUpdate):

        def while_tuning(own, point, predictor, sweep, tune, rng, right=update.step):
            return right(own, point, predictor, sweep, tune, rng) if tune else {}

        monkeypatch.setattr(update, "step", while_tuning)
    draws, part = geweke(kind, 2500)
    response, shares = part.field.response, None
    if "node_scale" in draws:
        shares = draws["node_scale"] / response.scale_bounds()[1]
        draws |= {"precision": unitless(draws), "node_scale": np.ones(shares.shape)}
    precision = draws[response.precision_name].reshape(len(draws["graph"]), -1, 4, 4)
    powers, scale, ridge = response.terms({name: x[-1] for name, x in draws.items()})
    scores = ((scale + ridge * precision) @ precision).mean(axis=1) - np.diag(powers + 1)
    return precision, scores, shares


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["separable kite", "coregional kite"])
def test_the_non_centred_moves_alone_keep_a_wishart_and_its_zeros(kind, monkeypatch):
    precision, scores, _ = follow_alone(kind, monkeypatch)
    assert not precision[..., [0, 1], 3].any()
    assert np.ptp(np.sign(precision[..., 0, 1])) == 2  # which scales alone would not change
    sources, responses = [0, 1, 2, 3, 1, 2, 0, 2, 2], [0, 1, 2, 3, 0, 0, 1, 1, 3]
    assert_mean(scores[:, sources, responses], 0)


def test_the_non_centred_moves_alone_keep_a_spike_and_slab(monkeypatch):
    assert_mean(np.einsum("djj->dj", follow_alone("separable slab", monkeypatch)[1]), 0)


@pytest.mark.parametrize("planted", quick_and_slow([None, "powers", "ridge"], None))
def test_the_non_centred_moves_alone_keep_an_adaptive_slab(planted, monkeypatch):
    right = FieldUpdate.follower
    if planted:
        wrong = lambda x: x._replace(**{planted: 1.5 * getattr(x, planted)})  # noqa: E731
        monkeypatch.setattr(FieldUpdate, "follower", lambda *x: wrong(right(*x)))
    precision, scores, shares = follow_alone("adaptive kite", monkeypatch)
    assert not precision[..., [0, 1], 3].any()
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        assert_mean(scores[:, [1, 2, 0, 2, 2], [0, 0, 1, 1, 3]], 0)
        assert_mean(np.c_[shares, shares**2], np.repeat([1 / 2, 1 / 3], 4))


def test_a_wrong_jacobian_of_the_non_centred_moves_is_seen(monkeypatch):
    right = FieldUpdate.follower
    monkeypatch.setattr(
        FieldUpdate, "follower", lambda *x: right(*x)._replace(powers=right(*x).powers + 1)
    )
    with pytest.raises(AssertionError, match="gap"):
        assert_mean(np.einsum("djj->d", follow_alone("separable kite", monkeypatch)[1]), 0)


def test_rho_and_the_level_alone_follow_their_conditional_on_a_map_with_an_island():
    rng, area_graph = np.random.default_rng(1), AreaGraph(6, np.array(MAP.edges))
    precision, effects, intercepts = random_covariance(2), rng.normal(size=(6, 2)), np.ones(2)
    predictors = effects + intercepts
    ridge = np.array([0.3, 2])
    grid = np.linspace(-1, 1, 400)[1:-1]
    draws = []
    rho = 0.0
    given = (area_graph.layout, area_graph.degrees, area_graph.loops, area_graph.spectrum, rng)
    for _ in range(5000):
        cross = np.vdot(precision, effects.T @ area_graph.adjacency @ effects)
        state = effects, intercepts, ridge, precision, cross
        rho = update_rho(rho, np.array([-1.0, 1]), *state, *given)
        draws.append([rho, rho**2, *intercepts])
    np.testing.assert_allclose(effects + intercepts, predictors)
    exact, weights, repeat = [], [], np.kron(np.eye(2), np.ones((6, 1)))
    for rho in grid:
        spatial = np.diag(area_graph.degrees) - rho * area_graph.adjacency
        covariance = np.linalg.inv(np.kron(precision, spatial)) + repeat / ridge @ repeat.T
        weights.append(stats.multivariate_normal.pdf(predictors.T.ravel(), cov=covariance))
        level = repeat.T @ np.linalg.solve(covariance, predictors.T.ravel()) / ridge
        exact.append([rho, rho**2, *level])
    assert_mean(np.array(draws), np.average(exact, axis=0, weights=weights))


@pytest.mark.parametrize("planted", [False, True])
def test_rho_moved_with_the_effects_follows_its_marginal(planted, monkeypatch):
    """The effects are drawn exactly between the moves, given rho and normal responses."""
    rng, area_graph = np.random.default_rng(1), AreaGraph(6, np.array(MAP.edges))
    precision, y = 3 * random_covariance(2), np.outer([3, 3, 3, 3, 3, 0], [1, -1.0])
    cells, grid = make_cells(y, np.full(2, 2), np.ones((6, 2))), np.linspace(-0.9, 0.9, 400)
    if planted:
        right = AreaGraph.field
        monkeypatch.setattr(AreaGraph, "field", lambda *x: right(*x[:2], x[2] / 2))

    def dense(rho):
        return np.kron(np.diag(area_graph.degrees) - rho * area_graph.adjacency, precision)

    draws = [0.0]
    for _ in range(3000):
        covariance = np.linalg.inv(dense(draws[-1]) + np.eye(12))
        effects = rng.multivariate_normal(covariance @ y.ravel(), covariance).reshape(6, 2)
        predictor = Predictor(effects, np.zeros((1, 2)), np.ones((6, 1)), np.ones((1, 2)))
        given = grid[[0, -1]], precision, area_graph, predictor, cells
        draws.append(move_rho_with_effects(draws[-1], *given, rng))
    covariances = (np.linalg.inv(dense(rho)) + np.eye(12) for rho in grid)
    weights = [stats.multivariate_normal.pdf(y.ravel(), cov=x) for x in covariances]
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        assert_mean(np.array(draws), np.average(grid, weights=weights))


@pytest.mark.parametrize("size", [1, 3, 7])
def test_factors_in_panels_agree_with_a_dense_one(size):
    graph = nx.disjoint_union(nx.random_geometric_graph(40, 0.35, seed=1), nx.empty_graph(1))
    area_graph, rng = AreaGraph(41, np.array(graph.edges)), np.random.default_rng(1)
    own, factoriser = random_covariance(size), area_graph.factoriser(size)
    field = Field(own, np.eye(size), -0.9 * own, area_graph.degrees, area_graph.ones)
    spatial = np.diag(area_graph.degrees) - 0.9 * area_graph.adjacency
    order, tables = factoriser.order.ravel(), rng.normal(size=(2, 41, size))
    dense = np.empty((41 * size, 41 * size))
    dense[np.ix_(order, order)] = np.kron(spatial, own) + np.eye(41 * size)
    lower = np.linalg.cholesky(dense)[np.ix_(order, order)]
    factor, log_det = factoriser.factorise(field)
    assert log_det == pytest.approx(np.linalg.slogdet(dense)[1])
    whitened = factoriser.whiten(factor, tables).reshape(2, -1)
    np.testing.assert_allclose(whitened @ lower.T, tables.reshape(2, -1))
    product = factoriser.uncolour(factor, tables[0])
    np.testing.assert_allclose(product.ravel(), tables[0].ravel() @ lower)
    np.testing.assert_allclose(factoriser.colour(factor, product), tables[0])
    assert np.isnan(factoriser.factorise(field._replace(cross=-9 * (own + np.eye(size))))[1])


def test_sparse_algebra_agrees_with_dense():
    graph = nx.disjoint_union(nx.random_geometric_graph(40, 0.25, seed=1), nx.empty_graph(1))
    area_graph, rng = AreaGraph(41, np.array(graph.edges)), np.random.default_rng(1)
    weights, own = rng.uniform(-0.9, 0.9, len(area_graph.borders)), random_covariance(3)
    spatial = np.diag(area_graph.degrees)
    spatial[*area_graph.borders.T] = spatial[*area_graph.borders.T[::-1]] = weights
    inverse, log_det = area_graph.invert(np.r_[area_graph.degrees, weights])
    dense = np.linalg.inv(spatial)
    np.testing.assert_allclose(
        inverse, np.r_[np.diag(dense), dense[*area_graph.borders.T]], atol=1e-12
    )
    assert log_det == pytest.approx(np.linalg.slogdet(spatial)[1])
    own[0, 1:] = own[1:, 0] = 0  # so that there are two independent parts
    field = Field(own, np.eye(3), own, area_graph.degrees, weights)
    expected = np.linalg.slogdet(np.kron(own, spatial) + np.eye(123))[1]
    assert area_graph.log_determinant(field) == pytest.approx(expected)
    assert Hamiltonian(area_graph, 24, np.r_[area_graph.degrees, weights]).logp(
        np.r_[area_graph.degrees, weights], 0, 0
    )[1] == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_joint_graph_moves_alone_give_the_prior_of_the_multifold_graph(monkeypatch):
    monkeypatch.setattr(MultifoldUpdate, "step", lambda *_: {})
    draws = geweke("multifold", 1500)[0]
    assert_mean(draws["graph"].mean(axis=1), RATE, within=0.04)
    assert_mean(draws["squares"], 20)
    assert_mean(np.mean(draws["intercept"] ** 2, axis=1), 0.5**2)
    assert_mean(stats.invgamma(0.5, scale=0.5).cdf(draws["variance"]).mean(axis=1), 1 / 2)
