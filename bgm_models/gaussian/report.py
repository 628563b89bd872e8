"""What a report says of a G-Wishart's low probabilities, and of a robust model's tails."""

from collections.abc import Iterator

import numpy as np

from bgm_models import names
from bgm_models.priors.g_wishart import GWishart
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.matrices import mean_weights

FAINT, MANY = 4.0, 0.25  # standard errors, and a share of the edges


def weak_edges_warning(fit: Fit) -> Iterator[str]:
    """Yield a warning if many of the edges are barely visible, since weaker ones must then abound.

    The G-Wishart expects large partial correlations, and takes a small one for none.
    """
    if not (
        isinstance(fit.prior, GWishart) and fit.has(names.PRECISION) and fit.description.rows > 1
    ):
        return
    probability, graphs = fit.probabilities(), fit.pooled(names.GRAPH)
    likely = np.flatnonzero(probability > 0.5)
    if (graphs == graphs[0]).all() or not len(likely) or probability.min() > 0.5:
        return
    means = mean_weights(fit, likely)
    limit = np.tanh(FAINT / fit.description.rows**0.5)
    if (faint := np.sum(np.abs(means) / probability[likely] < limit)) >= MANY * len(likely):
        yield (
            f"The edges are too weak for this prior to rule any out: {faint:,} of the "
            f"{len(likely):,} likely ones have a partial correlation under {limit:.2f}, near the "
            "least that these rows can show. Weaker ones probably exist, and the G-Wishart gives "
            "them too little probability. For evidence that an edge is absent, use "
            "priors.AdaptiveSlab()."
        )


def tails_section(fit: Fit) -> Iterator[str]:
    """Yield how heavy a robust model found the rows' tails."""
    if not fit.description.robust or not fit.has(names.DF):
        return
    yield html.tag("h2", "Unusual rows")
    yield html.tag(
        "p",
        f"The rows are Student t, with about {fit.pooled(names.DF).mean():.0f} degrees of freedom; "
        "the fewer, the heavier their tails. A row far from the others counts for less. "
        "This page names no row: bgm.row_weights shows which they are.",
    )
