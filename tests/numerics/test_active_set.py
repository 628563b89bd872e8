import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_steps.numerics import active_set, columns
from tests.support import random_covariance

P = 7


@given(st.integers(0, 1000), st.lists(st.integers(1, P - 1), max_size=12), st.sampled_from([0, 2]))
def test_probes_match_plain_algebra_after_any_flips(seed, flips, ridge):
    precision, scale = random_covariance(P, seed), random_covariance(P, seed + 1)
    covariance, column, solved = np.linalg.inv(precision), columns.new_column(P), np.empty((P, P))
    columns.start_column(column, precision, covariance, 0)
    active, values, size = set(), precision[0].copy(), 0
    for i in flips:
        if i in active:
            size, values[i] = active_set.deactivate(column, solved, size, i), 0.1 * i
            active_set.set_inactive(column, solved, covariance, i, size, values[i])
        else:
            size = active_set.activate(column, solved, covariance, scale, 0, i, size, ridge)
        active ^= {i}
    curvature = np.zeros((P, P))
    curvature[1:, 1:] = scale[0, 0] * np.linalg.inv(precision[1:, 1:])
    for i in range(1, P):
        free = [i, *(active - {i})]
        held = [k for k in range(1, P) if k not in free]
        own = curvature[np.ix_(free, free)] + ridge * np.diag(np.array(free) != i)
        spread = np.linalg.inv(own)[0]
        slope = -scale[0, free] - curvature[np.ix_(free, held)] @ values[held]
        if i in active:
            found = active_set.probe_active(column, i, size, ridge)
        else:
            found = active_set.probe_inactive(column, solved, covariance, scale, 0, i, size)
        assert found == pytest.approx((1 / spread[0], spread @ slope / spread[0]))
