"""Several results over the same nodes, or the groups of one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError, listing
from bgm_models.results.fit import Fit, read_fit


def read_several(results: Any, var: str = names.GRAPH) -> dict[Any, Fit]:
    """Return a view for each result of a dict or a list, for each group of one, or for one."""
    if isinstance(results, list | tuple):
        results = dict(enumerate(results))
    if not isinstance(results, Mapping) or "posterior" in results:  # a result is a mapping too
        fit = read_fit(results, var)
        return {label: fit.within(label) for label in fit.groups} or {None: fit}
    fits = {label: read_fit(result, var) for label, result in results.items()}
    for label, fit in fits.items():
        if odd := set(fit.nodes) ^ set(next(iter(fits.values())).nodes):
            raise InputError(
                f"The result {label!r} differs from the first in the nodes "
                f"{listing(sorted(odd, key=str))}. Fit all to the same columns."
            )
    if not fits:
        raise InputError("There are no results. Give a dict from each name to its result.")
    return fits


def pairs_like(fit: Fit, nodes: Sequence[Any]) -> np.ndarray:
    """Return a view's pairs in the order that they have among the same nodes in another order."""
    return places_of_pairs(fit, nodes)[fit.pairs.mask]


def places_of_pairs(fit: Fit, nodes: Sequence[Any]) -> np.ndarray:
    """Return each pair's place among a view's own, as a matrix over the nodes in another order."""
    order = [fit.nodes.index(node) for node in nodes]
    return fit.pairs.matrix(np.arange(fit.pairs.size))[np.ix_(order, order)]
