"""Means of one's own, and PyMC's tools on a hand-written model."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.optimization import freeze_dims_and_data

from bgm_models import InputError, priors
from custom_steps import GraphStep, PrecisionNormal
from tests.support import quick_and_slow, run

RNG = np.random.default_rng(0)
ROWS, X, Z = RNG.normal(size=(30, 3)), RNG.normal(size=(30, 5)), RNG.normal(size=(5, 3))
SCHOOL = np.arange(30) % 5
MEANS = {
    "hierarchical": lambda z, x: z[0] + z[1, 0] ** 2 * z[SCHOOL],
    "one line": lambda z, x: z[3],
    "one line, widened": lambda z, x: z[None][:, 3],
    "reversed": lambda z, x: z[SCHOOL, ::-1],
    "a column": lambda z, x: z[:3, 1],
    "by row": lambda z, x: x[:, 0, None] * z[0, 0] + np.zeros(3),
    "product": lambda z, x: x @ z,
    "transposed product": lambda z, x: (z.T @ x.T).T,
}
NODES = {
    "MvNormal": lambda mean, k, y: pm.MvNormal("y", mean, tau=k, observed=y),
    "PrecisionNormal": lambda mean, k, y: PrecisionNormal("y", mean, k, observed=y),
}


def regression(mean="product", node="MvNormal", rows=None):
    with pm.Model() as model:
        precision, z = priors.GWishart().create(3), pm.Normal("z", shape=(5, 3))
        rows = pm.Data("rows", ROWS) if rows is None else rows
        NODES[node](MEANS[mean](z, pm.Data("x", X)), precision, rows)
    return model


def assert_scatter(model, residuals, **values):
    [part], point = GraphStep.find_parts(model, 1), model.initial_point()
    point |= {name: x for name, x in (values | {"z": Z}).items() if name in point}
    part.start(point)
    count, scatter = part.statistics(point, RNG)
    assert count == len(residuals) and np.allclose(scatter, residuals.T @ residuals)


@pytest.mark.parametrize("node", NODES)
@pytest.mark.parametrize("mean", quick_and_slow(MEANS, "hierarchical", "one line, widened"))
def test_the_step_sees_the_residuals_about_any_mean(mean, node):
    assert_scatter(regression(mean, node), ROWS - MEANS[mean](Z, X))


@pytest.mark.parametrize("node", quick_and_slow(NODES, "MvNormal"))
def test_the_step_sees_a_changed_model(node):
    model = regression(node=node)
    assert_scatter(pm.do(model, {"z": 2 * Z}), ROWS - 2 * X @ Z)
    assert_scatter(pm.observe(model, {"y": 3 * ROWS}), 3 * ROWS - X @ Z)
    pm.set_data({"x": X[:20], "rows": ROWS[10:]}, model=model)
    for each in (model, freeze_dims_and_data(model), model.copy()):
        assert_scatter(each, ROWS[10:] - X[:20] @ Z)


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
def test_a_copy_keeps_its_imputed_cells():
    gaps = np.arange(90).reshape(30, 3) == 4
    model = regression(rows=np.where(gaps, np.nan, ROWS))
    for each in (model.copy(), freeze_dims_and_data(model), pm.do(model, {"z": Z})):
        assert_scatter(each, np.where(gaps, 7, ROWS) - X @ Z, y_unobserved=np.array([7.0]))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_find_map_works_only_where_it_leaves_the_precision_alone():
    model = regression()
    with pytest.raises(InputError, match="find_mode"):
        pm.find_MAP(model=model, progressbar=False)
    ridge = np.linalg.solve(X.T @ X + np.eye(5), X.T @ ROWS)
    found = pm.find_MAP(vars=[model["z"]], model=model, progressbar=False)
    assert np.allclose(found["z"], ridge, atol=1e-3)


@pytest.mark.slow
def test_a_hierarchical_mean_samples_while_pytensor_has_nothing_cached():
    known = hasattr(pytensor.config, "numba__cache")
    with pytensor.config.change_flags(**{"numba__cache": False} if known else {}):
        draws = run(regression("hierarchical"), 20, 20).posterior["precision"].to_numpy()
    assert (np.linalg.eigvalsh(draws) > 0).all() and draws.std(axis=1)[0, 0, 0] > 0
