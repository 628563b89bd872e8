"""Small tables whose meaning is known, for the tests of how it is read."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm


def fit(model, draws=200):
    options = {"chains": 1, "random_seed": 1, "progressbar": False}
    return bgm.sample(model, draws=draws, tune=150, compute_convergence_checks=False, **options)


def told(build):
    """Return what was built, and the text of its input warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        built = build()
    return built, " ".join(str(w.message) for w in caught if w.category is bgm.InputWarning)


def asked(build):
    """Return the message of the question that stops a call."""
    with pytest.raises(bgm.InputError, match="as_given=True") as caught:
        build()
    return str(caught.value)


def notes(model):
    return " ".join(bgm.describe_data(model).attrs["notes"])


def observed(model):
    return np.asarray(model.rvs_to_values[model["y"]].eval())


def path_rows(n=400, p=5, r=0.6):
    """Return rows whose true graph is the path a - b - c - ..."""
    root = np.linalg.cholesky(r ** np.abs(np.subtract.outer(range(p), range(p))))
    rows = np.random.default_rng(0).standard_normal((n, p)) @ root.T
    return pd.DataFrame(rows, columns=list("abcdefgh")[:p])


def weak_network(seed, p=12, n=250, weak=0.08):
    """Return rows with strong pairs and many weak positive edges, and which pairs are edges."""
    rng = np.random.default_rng(seed)
    partial = np.triu(weak * (rng.random((p, p)) < 0.5), 1)
    partial[range(0, p, 2), range(1, p, 2)] = 0.3
    rows = rng.multivariate_normal(np.zeros(p), np.linalg.inv(np.eye(p) - partial - partial.T), n)
    return pd.DataFrame(rows), partial > 0


def path_items():
    return path_rows().apply(lambda column: np.digitize(column, [-1.2, -0.4, 0.4, 1.2]) + 1)


def edge_count(result):
    return int((np.triu(bgm.edge_probabilities(result), 1) > 0.5).sum())


def false_edges(result):
    return int((np.triu(bgm.edge_probabilities(result), 2) > 0.5).sum())


def interviews():
    """Return yes/no answers, 80% of them from the class 'fever', and the true marginals."""
    rng = np.random.default_rng(1)
    table = [[0.85] * 3 + [0.15] * 3, [0.15] * 3 + [0.85] * 3]
    marginals = pd.DataFrame(table, ["fever", "injury"], list("uvwxyz"))
    yes = rng.random((300, 6)) < marginals.to_numpy()[rng.choice(2, 300, p=[0.8, 0.2])]
    return pd.DataFrame(yes, columns=marginals.columns), marginals


def small_map():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(6, (16, 2)), columns=["lung", "skin"])
    return counts, nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))


def noise(index):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), 2)), index, ["a", "b"])
