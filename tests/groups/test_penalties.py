from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy import stats

from custom_steps.groups.kernels.penalties import maximise_fused, maximise_group
from custom_steps.numerics.univariate import laplace_precision


@settings(max_examples=200)
@given(
    st.integers(1, 6), st.floats(0.01, 3), st.floats(0.01, 3), st.integers(0, 10_000), st.booleans()
)
def test_no_direction_improves_on_a_maximiser(groups, a, c, seed, fused):
    rng, values = np.random.default_rng(seed), np.empty(groups)
    curvature, slope = np.exp(2 * rng.normal(size=groups)), 4 * rng.normal(size=groups)
    if fused:  # these run as plain Python here
        maximise_fused(values, curvature, slope, a, c, np.empty((2, groups), int))
    else:
        maximise_group(values, curvature, slope, a, c)

    def objective(w):
        gaps = sum(abs(w[..., g] - w[..., h]) for g, h in combinations(range(groups), 2))
        spread = gaps if fused else np.linalg.norm(w, axis=-1)
        return w @ slope - w**2 @ curvature / 2 - a * abs(w).sum(axis=-1) - c * spread

    directions = np.vstack(
        [list(product((-1, 0, 1), repeat=groups)), rng.normal(size=(200, groups))]
    )
    assert objective(values + 1e-5 * directions).max() <= objective(values) + 1e-10


@njit
def draw_many(rate, x, rng):
    draws = np.empty(5000)
    for i in range(len(draws)):
        draws[i] = laplace_precision(rate, x, rng)
    return draws


@pytest.mark.parametrize("x", [0.0, -0.01, 2.0])
def test_mixing_precisions_are_inverse_gaussian(x):
    expected = stats.invgauss(1 / (3 * abs(x)), scale=9) if x else stats.levy(scale=9)
    assert stats.kstest(draw_many(3.0, x, np.random.default_rng(1)), expected.cdf).pvalue > 0.001
