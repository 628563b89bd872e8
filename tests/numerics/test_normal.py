import numpy as np
from numba import njit
from scipy import special

from custom_steps.numerics.batches import row_products
from custom_steps.numerics.normal import cdf, quantile


@njit
def both(x, probabilities):
    return np.array([cdf(v) for v in x]), np.array([quantile(v) for v in probabilities])


def test_the_tables_agree_with_scipy_to_twelve_digits_and_beyond_their_reach():
    x = np.r_[np.linspace(-30, 12, 40_001), np.nextafter([-8.5, 8.5], 0), -np.inf, np.inf, np.nan]
    probabilities = np.r_[special.ndtr(x), 0.5, -0.1, 1.1]
    found = both(x, probabilities)
    np.testing.assert_allclose(found[0], special.ndtr(x), rtol=1e-12)
    np.testing.assert_allclose(found[1], special.ndtri(probabilities), rtol=1e-12, atol=1e-13)


def test_row_products_for_any_number_of_rows():
    compiled, rng = njit(lambda *x: row_products(*x)), np.random.default_rng(1)
    for size in range(10):
        rows, weights, products = rng.random((size, 7)), rng.random(7), np.empty(size)
        compiled(products, rows, weights, 5)
        np.testing.assert_allclose(products, rows[:, :5] @ weights[:5])
