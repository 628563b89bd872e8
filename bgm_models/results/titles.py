"""The names by which pictures and reports show the nodes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.labels import plain_labels
from bgm_models.results.fit import Fit, all_fits


def _given(labels: Any, fit: Fit) -> dict[Any, Any]:
    """Read a list in the nodes' order, or a dict that may also name other columns."""
    if isinstance(labels, Mapping | pd.Series):
        given = dict(zip(plain_labels(labels.keys()), pd.Series(labels), strict=True))
        if given and not any(set(given) & set(each.nodes) for each in all_fits(fit.result)):
            raise InputError(
                f"labels names {listing(given, 3)}, but the variables are {listing(fit.nodes)}. "
                "Give a dict from each variable to its long name."
            )
        return given
    if not pd.api.types.is_list_like(labels) or len(labels := list(labels)) != len(fit.nodes):
        raise InputError(
            f"labels must be a dict from variable to long name, a list of {len(fit.nodes)} names "
            "in the variables' order, or False."
        )
    return dict(zip(fit.nodes, labels, strict=True))


def titled(fit: Fit, labels: Any) -> Fit:
    """Return a view with long names: those given, or else the file's, or with False none."""
    if labels is False:
        return fit
    known = dict(fit.description.account.titles)
    if not (labels is None or labels is True):
        known |= {name: x for name, x in _given(labels, fit).items() if pd.notna(x)}
    texts = [str(known.get(node, "")).strip() or str(node) for node in fit.nodes]
    counts = Counter(texts)  # a file's labels are often cut off where they begin to differ
    both = zip(texts, fit.nodes, strict=True)
    return replace(fit, long_names=[x if counts[x] == 1 else f"{x} ({node})" for x, node in both])
