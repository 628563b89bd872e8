"""mlVAR and graphicalVAR."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import call_r

KEYS = ["person", "day", "beep"]


def fit_peer(beeps: pd.DataFrame, gamma: float = 0.5) -> dict[str, np.ndarray]:
    """Return its matrices by name. Those named after graphs hold mlVAR's p-values."""
    p = beeps.shape[1] - len(KEYS)
    with tempfile.TemporaryDirectory() as folder:
        beeps.to_csv(Path(folder, "beeps.csv"), index=False)
        call_r("temporal/peers.R", folder, gamma)
        found = {x.stem: np.genfromtxt(x) for x in Path(folder).glob("*.txt")}
    shapes = {"people": (-1,), "own_lags": (-1, p, p), "covariances": (-1, p, p)}
    return {name: x.reshape(shapes.get(name, (p, p))) for name, x in found.items()}
