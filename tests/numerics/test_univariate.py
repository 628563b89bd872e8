import numpy as np
import pytest
from numba import njit
from scipy import stats

from custom_steps.numerics.jit import jit_helper
from custom_steps.numerics.univariate import is_finite, truncated_gamma, truncated_normal


@njit
def draw_many(lower, upper, rng):
    draws = np.empty(5000)
    for i in range(len(draws)):
        draws[i] = truncated_normal(lower, upper, rng)
    return draws


@pytest.mark.parametrize(
    "bounds",
    [
        (-np.inf, np.inf),
        (-0.1, 3),
        (-1, 1),
        (0.2, 1.3),
        (0, 1.5),
        (-np.inf, -1),
        (40, np.inf),
        (-300.01, -300),
        (8, 8 + 1e-9),
    ],
)
def test_truncated_normal_draws_are_right_far_into_the_tails(bounds):
    draws = draw_many(*map(float, bounds), np.random.default_rng(1))
    assert stats.kstest(draws, stats.truncnorm(*bounds).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("shape", "lower", "upper"),
    [(2.5, 0, np.inf), (4, 3.5, 14), (30, 1e-9, 2), (3, 1e-9, 2.4), (3, 50, 200), (6, 7, 28)],
)
def test_truncated_gamma(shape, lower, upper):
    rng, gamma = np.random.default_rng(1), stats.gamma(shape)
    draws = np.array([truncated_gamma(shape, lower, upper, rng) for _ in range(5000)])
    tail = gamma.sf if lower > shape else gamma.cdf
    uniform = (tail(draws) - tail(lower)) / (tail(upper) - tail(lower))
    assert stats.kstest(uniform, "uniform").pvalue > 0.001


def test_a_sum_that_is_not_finite_is_seen_under_our_compiler_options():
    finite_sum = jit_helper(lambda x, y: is_finite(x + y))
    call = njit(lambda x, y: finite_sum(x, y))
    cases = (1.0, 2.0), (1.0, np.inf), (-np.inf, 2.0), (np.inf, -np.inf), (np.nan, 0.0)
    assert [call(*case) for case in cases] == [True, False, False, False, False]
