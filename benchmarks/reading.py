"""Reading and checking large files, against pandas' own read of them."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import sized, timed
from benchmarks.figures import by_row, save
from bgm_models.rows.reading import read_rows

ROWS, COLUMNS, REPEATS = sized(1_000_000, 200), 50, sized(3, 1)
WIDTHS = sized([300, 1000, 3000], [30])


def tables() -> dict[str, pd.DataFrame]:
    rng, shape = np.random.default_rng(1), (ROWS, COLUMNS)
    numbers = pd.DataFrame(rng.normal(size=shape).round(4)).add_prefix("x")
    items = pd.DataFrame(rng.integers(1, 6, shape), dtype="Int8").add_prefix("q")
    items = items.mask(rng.random(shape) < 0.03)
    words = pd.DataFrame(np.array(["yes", "no", "don't know"])[rng.integers(0, 3, (ROWS, 10))])
    survey = [numbers.iloc[:, :10], items.iloc[:, :30], words.add_prefix("w")]
    wide = (pd.DataFrame(rng.normal(size=(200, p)).round(4)).add_prefix("x") for p in WIDTHS)
    return {
        "Measurements": numbers,
        "Five-point items with gaps": items,
        "Both, and ten columns of words": pd.concat(survey, axis=1),
        **{f"200 rows of {table.shape[1]:,} measurements": table for table in wide},
    }


if __name__ == "__main__":
    routes = {
        "Seconds: `pd.read_csv`": pd.read_csv,
        "`read_table`": bgm.read_table,
        "With the checks": partial(read_rows, ranked=True),
    }
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables().items():
            table.to_csv(path := Path(folder) / "table.csv", index=False)
            runs = [{x: timed(read, path)[1] for x, read in routes.items()} for _ in range(REPEATS)]
            found[name] = pd.DataFrame(runs).min()
    seconds = by_row(found, "Table")
    seconds["That, over pandas'"] = seconds.iloc[:, 2] / seconds.iloc[:, 0]
    save("reading", seconds)
