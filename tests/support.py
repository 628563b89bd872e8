"""What the tests share: references, short runs, and comparisons in Monte Carlo errors."""

import json
from itertools import combinations, product
from pathlib import Path

import arviz as az
import networkx as nx
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import special

from custom_steps import GraphStep
from custom_steps.updates import precision_update

REFERENCE = Path(__file__).with_name("reference")
POSTERIORS = json.loads((REFERENCE / "posteriors.json").read_text())
COUNTS = json.loads((REFERENCE / "decomposable_counts.json").read_text())
REFERENCE_ERROR = 0.003
NUMPY = {"mode": "FAST_COMPILE"}  # has PyTensor compile nothing


def run(model, draws=200, tune=50, chains=1, random_seed=1, **kwargs):
    """Sample quietly through pm.sample."""
    quiet = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
    return pm.sample(
        draws, tune=tune, chains=chains, model=model, random_seed=random_seed, **quiet | kwargs
    )


def chain(model, draws, sweeps=None, tune=100, seed=1):
    """Run our step alone, which is quicker, and return the draws and statistics by name."""
    point, rows = model.initial_point(), []
    step = GraphStep(model=model, sweeps=sweeps, initial_point=point, rng=seed)
    for draw in range(-tune, draws):
        step.tune = draw < 0
        point, [stats] = step.step(point)
        rows.append(point | stats)
    return stack(rows[tune:])


def stack(points):
    return {name: np.array([point[name] for point in points]) for name in points[0]}


def geweke(model, draws, count=3, seed=1, miscount=0):
    """Alternate new data and one update, which must leave the prior invariant.

    ``miscount`` plants an error: the update is told of that many rows too many.
    """
    rng, point = np.random.default_rng(seed), model.initial_point()
    update, points = precision_update(model["precision"], model), []
    update.start(point)
    for _ in range(draws + 200):
        upper = np.linalg.cholesky(point["precision"]).mT
        rows = np.linalg.solve(upper, rng.normal(size=(*upper.shape[:-1], count)))
        point = dict(point)
        update.graph.learn_prior(point, rng)
        update.step(point, float(count + miscount), rows @ rows.mT, 1, rng)
        points.append(point)
    return stack(points[200:])


def mcse(draws):
    """Return the Monte Carlo error of the mean over the first axis."""
    values = np.asarray(draws, float)
    data = xr.Dataset({"x": (("chain", "draw", "entry"), values.reshape(1, len(values), -1))})
    with np.errstate(all="ignore"):
        ess = az.ess(data, method="mean")["x"].to_numpy().reshape(values.shape[1:])
    return np.nan_to_num(values.std(axis=0) / np.sqrt(ess))


def assert_mean(draws, expected, error=0.0, within=np.inf):
    """Assert that the mean is within 4 standard errors of what is expected, and ``within`` of it.

    ``error`` is the standard error of ``expected`` itself.
    """
    gap = np.abs(np.mean(draws, axis=0) - expected)
    allowed = np.minimum(4 * np.hypot(mcse(draws), error) + 1e-12, within)
    assert (gap <= allowed).all(), f"gap {gap} against {allowed}"


def assert_reference(draws, expected, within=0.015):
    assert_mean(draws, np.array(expected), REFERENCE_ERROR / 2, within)


def all_graphs(p):
    """Yield each graph on p nodes as its edge vector and as a networkx graph."""
    pairs = list(combinations(range(p), 2))
    for edges in product((0, 1), repeat=len(pairs)):
        graph = nx.empty_graph(p)
        graph.add_edges_from(pair for pair, edge in zip(pairs, edges, strict=True) if edge)
        yield np.array(edges, np.int8), graph


def over_cliques(graph, term):
    """Sum ``term(nodes)`` over the cliques, less the separators, of a decomposable graph."""
    cliques = [frozenset(clique) for clique in nx.find_cliques(graph)]
    overlaps = nx.Graph()
    overlaps.add_weighted_edges_from((a, b, len(a & b)) for a, b in combinations(cliques, 2))
    separators = [a & b for a, b in nx.maximum_spanning_tree(overlaps).edges if a & b]
    return sum(term(sorted(c)) for c in cliques) - sum(term(sorted(s)) for s in separators)


def clique_log_normaliser(graph, df, scale):
    """Return log I_G by equation (4) of Armstrong et al."""

    def complete(nodes):
        shape = (df + len(nodes) - 1) / 2
        log_det = np.linalg.slogdet(scale[np.ix_(nodes, nodes)] / 2)[1]
        return special.multigammaln(shape, len(nodes)) - shape * log_det

    return over_cliques(graph, complete)


def random_covariance(p, seed=0):
    rows = np.random.default_rng(seed).normal(size=(2 * p, p))
    return rows.T @ rows / p + 0.3


def adjacency_of(graph):
    return nx.to_numpy_array(graph, nodelist=sorted(graph), dtype=np.int8)


def quick_and_slow(cases, *quick):
    """Return cases for parametrize, of which only those named run in the quick suite."""
    return [pytest.param(x, marks=[] if x in quick else [pytest.mark.slow]) for x in cases]
