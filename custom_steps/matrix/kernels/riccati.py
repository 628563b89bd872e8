"""The recursion of the state's variance in `kalman`, compiled for the search over discounts.

G has at most two entries in a row, and an observation is a change of rank two, so a step costs the
square of the number of states. Each step makes the matrix exactly symmetric, since discounting
would inflate any asymmetry from rounding.
"""

import numpy as np

from custom_steps.numerics.jit import jit_inline, kernel

Sparse = tuple[np.ndarray, np.ndarray]  # the places of a matrix's nonzero entries, and their values


@jit_inline
def _move(variance: np.ndarray, transition: Sparse, work: np.ndarray) -> None:
    """Replace C by G C G'."""
    (places, values), size = transition, len(variance)
    for a in range(size):
        for b in range(size):
            work[a, b] = 0.0
    for k in range(len(values)):
        for b in range(size):
            work[places[k, 0], b] += values[k] * variance[places[k, 1], b]
    for a in range(size):
        for b in range(size):
            variance[a, b] = 0.0
        for k in range(len(values)):
            variance[a, places[k, 0]] += values[k] * work[a, places[k, 1]]
        for b in range(a):
            variance[b, a] = variance[a, b]


@jit_inline
def _project(variance: np.ndarray, row: np.ndarray, product: np.ndarray) -> float:
    """Put R F in ``product``, and return F' R F."""
    total = 0.0
    for a in range(len(row)):
        entry = 0.0
        for b in range(len(row)):
            entry += variance[a, b] * row[b]
        product[a], total = entry, total + entry * row[a]
    return total


@kernel
def finite_variances(
    design: np.ndarray,
    transition: Sparse,
    inflation: np.ndarray,
    first_shock: float,
    active: np.ndarray,
    seen: np.ndarray,
    gains: np.ndarray,
    readers: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the finite parts of q_t and of each reader's r' C_t r; fill in the gains left at 0.

    W_t is the inflation times G C G', entry by entry, among the ``active`` states, plus the first
    state's shock. In a gap, that C is what it would have been with data, as in a forecast:
    discounting the true C would compound, and blow up. For any gain A, with m = R F, the update is
    C = R - A m' - m A' + q A A'.
    """
    times, size = design.shape
    if_seen, true, work = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    variances, spreads = np.zeros(times), np.zeros((times, len(readers)))
    product, gain = np.zeros(size), np.zeros(size)
    for t in range(times):
        after_gap = t > 0 and not seen[t - 1]
        _move(if_seen, transition, work)
        if after_gap:
            _move(true, transition, work)
        for a in range(size):
            for b in range(size):
                shock = if_seen[a, b] * inflation[a, b] * active[t, a] * active[t, b]
                shock += first_shock if a == b == 0 else 0.0
                true[a, b] = (true[a, b] if after_gap else if_seen[a, b]) + shock
                if_seen[a, b] = true[a, b] if seen[t] else if_seen[a, b] + shock
        variances[t] = q = _project(if_seen, design[t], product) + 1
        diffuse = False
        for a in range(size):
            diffuse = diffuse or gains[t, a] != 0
        for a in range(size):
            gain[a] = gains[t, a] if diffuse else product[a] / q
            gains[t, a] = gain[a] if seen[t] else 0.0
        for a in range(size):
            for b in range(size):
                if_seen[a, b] += gain[a] * (q * gain[b] - product[b]) - product[a] * gain[b]
        for k in range(len(readers)):
            spreads[t, k] = _project(if_seen if seen[t] else true, readers[k], product)
    return variances, spreads
