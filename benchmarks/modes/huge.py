"""The graphical lasso of the R package huge (Debian: r-cran-huge)."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import call_r


class Lasso(NamedTuple):
    """One precision of a path, the path's processor time, and the part spent collecting garbage."""

    precision: np.ndarray
    seconds: float
    collecting: float


def graphical_lasso(tables: list[pd.DataFrame], sizes: list[int], method: str) -> list[Lasso]:
    """Return each table's fit nearest a size: "plain", "screened" or "nonparanormal"."""
    with tempfile.TemporaryDirectory() as folder:
        for k, table in enumerate(tables):
            table.to_csv(Path(folder, f"{k}.csv"), index=False)
        call_r("modes/huge.R", folder, method, ",".join(map(str, sizes)))
        return [
            Lasso(np.loadtxt(Path(folder, f"{k}.txt")), *np.loadtxt(Path(folder, f"{k}.seconds")))
            for k in range(len(tables))
        ]
