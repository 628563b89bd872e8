"""The designs of section 7 of Armstrong et al.: the decomposable prior against the G-Wishart.

Entries are the median, over replications, of the percentage by which restricting to decomposable
graphs raises the L1 loss. The paper's own rival, the prior of Wong et al. (2003), is not in this
package.
"""

import numpy as np

from benchmarks.common import sized
from benchmarks.figures import by_row, save
from benchmarks.priors.size_prior import DESIGNS, LENGTHS, loss
from bgm_models import priors


def increase(design: str, n: int) -> float:
    decomposable, free = (
        np.array([loss(design, n, k, prior, sweeps=4) for k in range(sized(10, 1))])
        for prior in (priors.HyperInverseWishart(), priors.GWishart())
    )
    return np.median(100 * (decomposable / free - 1))


if __name__ == "__main__":
    rows = {n: {x: increase(x, n) for x in DESIGNS if x != "Full"} for n in LENGTHS}
    save("decomposable_or_not", by_row(rows, "n"), ".0f")
