import numpy as np
import pytest

from bgm_models import datasets
from tests.support import assert_mean


@pytest.mark.parametrize(
    ("design", "edges"),
    {
        "identity": 0,
        "tridiagonal": 16,
        "full": 136,
        "4-cycle": 4,
        "cycle": 17,
        "sparse": 21,
    }.items(),
)
def test_designs_have_their_graphs(design, edges):
    precision = datasets.true_precision(design, 17, random_seed=1)
    assert np.count_nonzero(np.abs(np.triu(precision, 1)) > 1e-9) == edges
    assert np.linalg.eigvalsh(precision).min() > 0


def test_simulated_rows_have_the_covariance():
    precision = datasets.true_precision("cycle", 5)
    rows = datasets.simulate(precision, 4000, random_seed=1).to_numpy()
    assert_mean(rows[:, None] * rows[..., None], np.linalg.inv(precision))


@pytest.mark.parametrize("design", ["ar1", "ar2", "random", "cluster"])
def test_the_thesis_designs_have_unit_variances(design):
    precision = datasets.true_precision(design, 20, random_seed=1)
    assert np.diag(np.linalg.inv(precision)) == pytest.approx(1)
    edges = np.count_nonzero(np.triu(precision, 1))
    expected = {"ar1": 19, "ar2": 37, "random": 38, "cluster": 18}[design]
    assert edges == pytest.approx(expected, abs=0 if "ar" in design else 4 * np.sqrt(expected))


def test_mixed_columns_are_of_three_kinds():
    levels = datasets.simulate(np.eye(30), 100, mixed=True, random_seed=1).nunique()
    assert set(levels) == {2, 4, 100}
