"""Data that ship with the package."""

from pathlib import Path

import pandas as pd


def exam_marks() -> pd.DataFrame:
    """Return the marks of 88 students in five mathematics examinations.

    The data are from Mardia, Kent and Bibby (1979), *Multivariate Analysis*, Academic Press;
    the values are those of ``marks`` in the R package ggm.

    Returns
    -------
    DataFrame
        Marks out of 100 in mechanics, vectors, algebra, analysis and statistics.

    Examples
    --------
    >>> exam_marks().shape
    (88, 5)
    """
    return pd.read_csv(Path(__file__).with_name("exam_marks.csv"))
