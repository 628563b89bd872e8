"""The real tables of items, and random fields."""

from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import stand_ins
from custom_steps.discrete.items import Items
from custom_steps.discrete.probabilities import draw_scores

FILES = {"adhd_symptoms": "symptoms.csv", "ptsd_wenchuan": "items.csv"}


def load(name: str) -> pd.DataFrame:
    table = pd.read_csv(stand_ins.folder(name, stand_ins.items) / FILES[name])
    return table.drop(columns="group", errors="ignore")


def with_pool() -> AbstractContextManager[Any]:
    """Return a context in which no states are enumerated. Chains must run in this process."""
    return patch("custom_steps.discrete.items.MOST_STATES", 0)


def yes_or_no(
    theta: np.ndarray, thresholds: np.ndarray, rows: int, rng: np.random.Generator
) -> np.ndarray:
    items = Items.of([(0, 1)] * len(theta))
    return items.values(draw_scores(items.field(theta, thresholds), items.sizes, rows, rng))
