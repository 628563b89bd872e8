"""A checklist with a known network."""

from typing import Any

import numpy as np
import pandas as pd

from custom_steps.discrete.items import Items
from custom_steps.discrete.probabilities import draw_scores

SYMPTOMS = [
    *("sad", "no interest", "guilt", "tired", "poor sleep"),
    *("poor appetite", "worry", "restless", "irritable", "poor focus"),
]
EDGES = {
    (0, 1): 2.0, (0, 2): 1.4, (1, 3): 1.2, (3, 4): 1.6, (0, 5): 1.0, (4, 6): 1.2,
    (2, 6): 1.0, (6, 7): 1.8, (7, 8): 1.3, (3, 9): 1.2, (7, 9): 1.0,
}  # fmt: skip


def symptom_checklist(rows: int = 600, *, random_seed: Any = None) -> pd.DataFrame:
    """Draw ten yes/no symptoms of depression and anxiety from an Ising model.

    Eleven pairs are edges, with log odds ratios from 1 to 2. The strongest joins ``sad`` and
    ``no interest``.

    Parameters
    ----------
    rows : int
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        With 1 for yes and 0 for no.

    Examples
    --------
    >>> symptom_checklist(random_seed=1).shape
    (600, 10)
    """
    items, theta = Items.of([(0, 1)] * len(SYMPTOMS)), np.zeros((len(SYMPTOMS),) * 2)
    theta[*zip(*EDGES, strict=True)] = list(EDGES.values())
    field = items.field(theta + theta.T, np.full(len(theta), -0.4))
    scores = draw_scores(field, items.sizes, rows, np.random.default_rng(random_seed))
    return pd.DataFrame(items.values(scores).astype(int), columns=SYMPTOMS)
