"""Awkward tables, through every factory."""

import io
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pymc.backends.arviz import find_observations

import bgm_models as bgm
from tests.examples import FACTORIES, TABLE
from tests.support import chain

PASSED = TABLE["algebra"] > 6.5
CLEAN = TABLE.assign(algebra=PASSED * 1.0)
CLEAN.iloc[3, [0, 2]] = np.nan
WORDS = CLEAN["algebra"].map({1: " Yes", 0: "N"}).fillna("Don't know")
DECIMAL_COMMAS = CLEAN.to_csv(sep=";", decimal=",", index=False)


def reread(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


SAME = {
    "nullable": CLEAN.convert_dtypes(),
    "arrow": CLEAN.convert_dtypes(dtype_backend="pyarrow"),
    "float32": CLEAN.astype("float32"),
    "array": CLEAN.to_numpy(),
    "polars": pl.from_pandas(CLEAN),
    "odd names": CLEAN.set_axis([1, 2.5, "größe", "<script>", "$x_1$"], axis=1),
    "numbers as text": CLEAN.map(lambda x: "." if np.isnan(x) else f" {x} "),
    "yes and no": CLEAN.assign(algebra=WORDS),
    "booleans": CLEAN.assign(algebra=CLEAN["algebra"].astype("boolean")),
    "decimal commas": reread(DECIMAL_COMMAS, sep=";", dtype=str).replace(
        r"^(\d+,\d{3})$", r"\g<1>0", regex=True
    ),
    "stray spaces": reread(CLEAN.to_csv(index=False, na_rep="n/a").replace(",", " , ")),
}
REFUSED = {
    "constant": (CLEAN.assign(bad=7.5), "'bad' is (empty or )?constant"),
    "empty": (CLEAN.assign(bad=np.nan), "'bad'.* is (empty|never observed)"),
    "duplicate": (CLEAN.assign(bad=CLEAN["vectors"]), "'bad' duplicates"),
    "repeated name": (CLEAN.rename(columns={"algebra": "vectors"}), "'vectors' is repeated"),
    "infinite": (CLEAN.assign(bad=1 / CLEAN["algebra"]), "'bad'.* is infinite"),
    "ambiguous": (
        CLEAN.assign(bad=[f"{k + 1},234" for k in range(44)]),
        "'bad' holds numbers as text",
    ),
    "text": (CLEAN.assign(bad=["a", "b", "c", "d"] * 11), "'bad' holds text"),
    "dates": (CLEAN.assign(bad=pd.date_range("2001", periods=44)), "'bad' holds dates"),
    "semicolons": (reread(DECIMAL_COMMAS.replace(",", ".")), "separator"),
    "title row": (reread("Marks,,,,\n" + CLEAN[1:].to_csv(index=False)), "skiprows"),
    "too wide": (np.zeros((44, 3001)), "3,001 variables, and the limit"),
}
DOUBTED = {
    "total": (
        CLEAN.assign(total=CLEAN["vectors"] + CLEAN["analysis"]),
        "'vectors', 'analysis', 'total'",
    ),
    "row numbers": (
        reread(CLEAN.to_csv()).replace({"Unnamed: 0": {1: 0, 2: 9}}),
        "'Unnamed: 0' looks like row",
    ),
}
WIDE = bgm.datasets.simulate(np.eye(14), 10, random_seed=1)
WORKS = {
    "more columns than rows": WIDE,
    "half missing, and empty rows": CLEAN.mask(
        np.random.default_rng(3).random(CLEAN.shape) < 0.5
    ).mask(CLEAN.index.to_series() == 9),
    "one yes, and many zeros": CLEAN.assign(
        rare=np.arange(44) == 8, counts=(CLEAN["vectors"] - 7).clip(0).round()
    ),
    "levels with gaps": CLEAN.assign(
        grade=[1, 2, 5, 9] * 5 + [9, 5, 1] * 8,
        pain=pd.Categorical(
            ["lo", "lo", "hi", "hi", "lo"] * 8 + ["hi"] * 4, ["lo", "mid", "hi"], ordered=True
        ),
    ),
}


@cache
def clean_data(factory):
    return find_observations(FACTORIES[factory](CLEAN))["y"]


@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize("case", [*SAME, *REFUSED, *DOUBTED, *WORKS, "units"])
def test_an_awkward_table_has_its_right_outcome(case, factory):
    build = FACTORIES[factory]
    if case in SAME:
        np.testing.assert_allclose(find_observations(build(SAME[case]))["y"], clean_data(factory))
    elif case in REFUSED:
        with pytest.raises(bgm.InputError, match=REFUSED[case][1]):
            build(REFUSED[case][0])
    elif case in DOUBTED:
        with pytest.warns(bgm.InputWarning, match=DOUBTED[case][1]):
            build(DOUBTED[case][0])
    elif case in WORKS:
        draws = chain(build(WORKS[case]), 10, tune=0)
        assert all(np.isfinite(values).all() for values in draws.values())
    elif factory == "mcar":  # its priors are on the predictor's own scale
        with pytest.warns(
            bgm.InputWarning, match="those of 'mechanics', 'vectors', 'algebra' are far"
        ):
            build(TABLE * [1e-8, 1e8, 1, 1, 1] + [0, 0, 1e9, 0, 0])
    else:
        first, second = (
            chain(build(x), 10, tune=0)
            for x in (TABLE, TABLE * [1e-8, 1e8, 1, 1, 1] + [0, 0, 1e9, 0, 0])
        )
        name = "column_graph" if "matrix" in factory else "graph"
        assert np.array_equal(first[name], second[name])
