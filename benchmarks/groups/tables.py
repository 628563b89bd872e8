"""The real tables that have groups, waves or clusters."""

import numpy as np
import pandas as pd

from benchmarks import stand_ins


def _items(rows: int, **keys: object) -> pd.DataFrame:
    answers = stand_ins.normal_table(rows, 4).apply(np.digitize, bins=[-0.8, 0, 0.8])
    return pd.DataFrame(keys).join(answers)


def _read(name: str, file: str, stand_in: pd.DataFrame) -> pd.DataFrame:
    return pd.read_csv(stand_ins.folder(name, lambda: {file: stand_in}) / file)


def boredom() -> pd.DataFrame:
    names = {"x0": "stimulation", "x1": "sit_around"}
    return _read(
        "boredom", "items.csv", _items(80, language=["en", "fr"] * 40).rename(columns=names)
    )


def waves() -> pd.DataFrame:
    keys = {"person": np.tile(np.arange(40), 2), "wave": np.repeat([1, 2], 40)}
    return _read("depression_waves", "items.csv", _items(80, **keys))


def cells() -> pd.DataFrame:
    """Return the logarithms of the molecules' amounts."""
    toy = pd.DataFrame({"condition": ["a", "b", "c"] * 40}).join(
        np.exp(stand_ins.normal_table(120, 4))
    )
    return np.log(_read("sachs", "cells.csv", toy).set_index("condition")).reset_index()


def beeps() -> pd.DataFrame:
    """Return each person's answered beeps of the first five days."""
    toy = _items(200, person=np.repeat(np.arange(20), 10), day=1, beep=1, group=1)
    table = _read("esm_rowland", "beeps.csv.gz", toy).query("day <= 5")
    return table.drop(columns=["day", "beep", "group"]).dropna()
