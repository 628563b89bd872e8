"""The nodes' signs under the adaptive slab, given the signs of the edges.

Node j has a sign t_j of 1 or -1, each equally likely. An edge *agrees* if its partial correlation
has the sign t_j t_k, which it does with a probability q. So the prior can learn that most edges
are positive once some items are reversed, and does not care how they were scored.

Let e_jk be the sign of an edge's part of the slab, and 0 off the graph. Reversing a node keeps K
positive definite, so that restriction favours no signs, and the conditionals are

    logit P(t_j = 1) = logit(q) sum_k e_jk t_k,    q ~ Beta(a + agreeing edges, b + the others).
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import kernel

# On a graph with few cycles, q and the signs hold each other in place. A pass is cheap.
MOST_PASSES = 30


@kernel
def update_signs(
    signs: np.ndarray, edge_signs: np.ndarray, share: float, a: float, b: float, rng: Generator
) -> float:
    """Alternate the signs, in place, and q; return q, which is held if ``a`` is 0."""
    p, edges = len(signs), 0.0
    pulls = np.zeros(p)  # sum_k e_jk t_k
    for j in range(p):
        for k in range(p):
            pulls[j] += edge_signs[j, k] * signs[k]
            edges += abs(edge_signs[j, k]) / 2
    for _ in range(min(p, MOST_PASSES)):
        log_odds, lead = math.log(share / (1 - share)), 0.0
        for j in range(p):
            new = 1 if rng.random() * (1 + math.exp(-log_odds * pulls[j])) < 1 else -1
            if new != signs[j]:
                signs[j] = new
                for k in range(p):
                    pulls[k] += 2 * new * edge_signs[j, k]
        for j in range(p):
            lead += signs[j] * pulls[j] / 2  # of the agreeing edges over the others
        if a > 0:
            share = rng.beta(a + (edges + lead) / 2, b + (edges - lead) / 2)
    return share
