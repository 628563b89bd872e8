"""One small table, and how each factory takes it, for the tests that span them all."""

import networkx as nx
import numpy as np
import xarray as xr

import bgm_models as bgm
from bgm_models import dlm
from bgm_models.description import description_of

TABLE = bgm.datasets.exam_marks().iloc[::2].reset_index(drop=True) / 8


def _half(data):
    return ["a", "b"] * (len(data) // 2)


def as_matrices(data):
    """Stack the table, two rows to a matrix."""
    cells = bgm.inputs.frames.as_frame(data)
    return [cells.iloc[t : t + 2].reset_index(drop=True) for t in range(0, len(cells), 2)]


FACTORIES = {
    "ggm": lambda data, prior=None: bgm.ggm(data, prior),
    "copula_ggm": lambda data, prior=None: bgm.copula_ggm(data, prior),
    "joint_ggm": lambda data, prior=None: bgm.joint_ggm(data, _half(data), prior),
    "latent_ggm": lambda data, prior=None: bgm.latent_ggm(data, prior),
    "latent_mixture": lambda data, prior=None: bgm.latent_mixture(
        data, _half(data)[:-4] + [None] * 4, prior
    ),
    "mcar": lambda data, prior=None: bgm.mcar(data, nx.path_graph(len(data)), prior, sd=1),
    "matrix_normal_ggm": lambda data, prior=None: bgm.matrix_normal_ggm(
        as_matrices(data), prior, prior
    ),
    "matrix_dlm": lambda data, prior=None: bgm.matrix_dlm(data, [dlm.Level()], None, prior),
    "graphical_var": lambda data, prior=None: bgm.graphical_var(
        data, prior, person=np.arange(len(data)) * 3 // len(data), time=np.arange(len(data))
    ),
}


def gappy():
    table = TABLE.assign(algebra=TABLE["algebra"] > 6.5)
    return table.mask(np.random.default_rng(1).random(table.shape) < 0.04)


def read_everything(result, folder):
    """Return what every summary and prediction says, after drawing the plots and the report."""
    model = description_of(result).model
    var = "column_graph" if model.startswith("matrix") else "graph"
    where = {"var": var, "group": "a"} if model == "joint_ggm" else {"var": var}
    matrices = bgm.precision_matrix, bgm.covariance_matrix, bgm.correlation_matrix
    found = [f(result, **where) for f in (*matrices, bgm.partial_correlations)]
    found += [bgm.edge_probabilities(result, var), bgm.top_graphs(result, var=var)]
    found += [bgm.node_summary(result, var=var)]
    found += [bgm.impute(result).cells, nx.to_pandas_edgelist(bgm.to_networkx(result, var=var))]
    own = {
        "joint_ggm": [bgm.differential_edges],
        "latent_mixture": [bgm.class_probabilities, lambda x: bgm.class_shares(x, interval=0.9)],
        "mcar": [bgm.area_summary],
        "matrix_dlm": [bgm.forecast, dlm.one_step, dlm.states],
        "graphical_var": [bgm.lag_coefficients, lambda x: bgm.lag_coefficients(x, 1, interval=0.9)],
    }
    if folder is not None:
        bgm.report(result, folder / f"{model}.html")
    return found + [f(result) for f in own.get(model, [])]


def assert_same(first, second):
    """Assert that two results hold the same draws and data."""
    for name in ("posterior", "observed_data", "constant_data"):
        xr.testing.assert_equal(*(bgm.results.fit.group(x, name) for x in (first, second)))
