"""Small simulated tables which, at toy size, stand in for the files that a study is given."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import DATA_VARIABLE, TOY

Files = dict[str, pd.DataFrame]
SITES = ["north", "south", "west"] * 40


def folder(name: str, stand_in: Callable[[], Files]) -> Path:
    """Return a folder of the outside data, or at toy size one with the stand-in's tables."""
    if not TOY:
        if not (data := os.environ.get(DATA_VARIABLE)):
            sys.exit(f"Set {DATA_VARIABLE} to the folder that holds {name}/.")
        return Path(data, name)
    path = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, path)
    for file, table in stand_in().items():
        table.to_csv(path / file, index=False)
    return path


def normal_table(rows: int, columns: int) -> pd.DataFrame:
    precision = bgm.datasets.true_precision("ar1", columns)
    return bgm.datasets.simulate(precision, rows, random_seed=1).add_prefix("x")


def _long_table(value: str, **keys: object) -> pd.DataFrame:
    """Return a positive value for each combination of the keys."""
    cells = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    return cells.assign(**{value: np.random.default_rng(1).lognormal(0, 0.2, len(cells))})


def sales() -> Files:
    weeks = pd.date_range("2009-01-14", periods=31, freq="7D")
    return {
        "weekly.csv": _long_table("units", week_end_date=weeks, upc=range(4)).drop(index=50),
        "products.csv": pd.DataFrame({"upc": range(4), "category": ["cereal", "pizza"] * 2}),
    }


def mortality() -> Files:
    keys = {"year": range(1960, 2011), "age": range(6), "sex": ["female", "male"]}
    return {"rates.csv": _long_table("rate", **keys)}


def turnover() -> Files:
    months = pd.period_range("2000-01", periods=60, freq="M")
    keys = {"month": months, "state": ["ACT", "NSW"], "industry": ["books", "cafes", "food"]}
    return {"turnover.csv.gz": _long_table("turnover", **keys)}


def employment() -> Files:
    keys = {"year": range(1990, 2021), "state": ["GA", "OH"], "sector": ["farms", "mines", "shops"]}
    return {"employment.csv": _long_table("employment", **keys)}


def cancers() -> Files:
    counts, expected, grid = bgm.datasets.grid_counts((3, 3), 3, random_seed=1)
    table = counts.add_suffix("_obs").join(expected.add_suffix("_exp"))
    return {
        "counts.csv": table.reset_index(names="district"),
        "edges.csv": pd.DataFrame(list(grid.edges), columns=["district_a", "district_b"]),
    }


def cancers_by_person_years() -> Files:
    files = cancers()
    counts = files["counts.csv"].filter(regex="district|_obs")
    return files | {"counts.csv": counts.assign(county="a name", person_years=1e5)}


def cancers_by_year() -> Files:
    counts, grid = bgm.datasets.grid_counts_by_year((3, 3), years=6, random_seed=1)
    table = counts.rename(columns={"a": "a_obs", "b": "b_obs"}).assign(a_exp=20, b_exp=20)
    return {"counts.csv": table, "edges.csv": pd.DataFrame(list(grid.edges), columns=["a", "b"])}


def adult_deaths() -> Files:
    answers = (normal_table(120, 5) > 0).astype(float).mask(np.eye(120, 5, dtype=bool))
    return {
        "deaths.csv.gz": answers.assign(cause34=list("abcd") * 30, external=0, site=SITES),
        "symptoms.csv": pd.DataFrame({"symptom": answers.columns, "in_thesis": 1}),
    }


def who_files() -> Files:
    table = {"indic": ["", "i019a", "i019b", "i022c", "i147o", "i153o"]}
    table |= {"b_0103": list("BAAAAB"), "b_0105": list("BAAABA"), "b_0403": list("BAAABB")}
    yes = (normal_table(30, 5) > 0).set_axis(table["indic"][1:], axis=1)
    return {
        "probbaseV5_19.csv": pd.DataFrame(table),
        "causetextV5.csv": pd.DataFrame({"code": list(table)[1:], "name": list("abc")}),
        "randomva5.csv": yes.map(lambda x: "y" if x else "n").reset_index(names="ID"),
    }


def child_deaths() -> Files:
    latent = normal_table(120, 5)
    answers = (latent > 0).astype(float)
    answers["x3"], answers["x4"] = np.digitize(latent["x3"], [-0.5, 0.5]), np.exp(latent["x4"])
    kinds = ["binary"] * 3 + ["ordinal", "continuous"]
    return {
        "deaths.csv": answers.assign(cause=list("abcd") * 30, site=SITES),
        "variables.csv": pd.DataFrame({"variable": answers.columns, "type": kinds}),
    }


def beeps() -> Files:
    return {"beeps.csv": bgm.datasets.mood_diary(5, 4, 4, random_seed=1).iloc[:, :6]}


def items() -> Files:
    table = bgm.datasets.symptom_checklist(60, random_seed=1).iloc[:, :5]
    return dict.fromkeys(["symptoms.csv", "items.csv"], table)
