"""The classifiers that the latent mixture is compared with, and the scores of all of them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.linear_model import LogisticRegression

import bgm_models as bgm


def _normalise(logp: np.ndarray, rows: pd.DataFrame, classes: Any) -> pd.DataFrame:
    return pd.DataFrame(special.softmax(logp, axis=1), rows.index, classes)


def naive_bayes(answers: pd.DataFrame, marginals: pd.DataFrame) -> pd.DataFrame:
    yes, no, p = (answers == 1).to_numpy(), (answers == 0).to_numpy(), marginals[answers.columns]
    return _normalise(
        yes @ np.log(p.to_numpy().T) + no @ np.log1p(-p.to_numpy().T), answers, p.index
    )


def interva(answers: pd.DataFrame, marginals: pd.DataFrame) -> pd.DataFrame:
    """Apply InterVA's rule, which counts only the symptoms that are present."""
    p = marginals[answers.columns]
    return _normalise((answers == 1).to_numpy() @ np.log(p.to_numpy().T), answers, p.index)


def logistic(rows: pd.DataFrame, train: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Fit a ridge multinomial regression, with gaps at the column's mean."""
    fit = LogisticRegression(C=0.3, max_iter=2000).fit(train.fillna(train.mean()), labels)
    return pd.DataFrame(fit.predict_proba(rows.fillna(train.mean())), rows.index, fit.classes_)


def scores(probabilities: pd.DataFrame, truth: pd.Series, shares: Any = None) -> dict[str, float]:
    classes = probabilities.columns.union(truth.unique())
    probabilities = probabilities.reindex(columns=classes, fill_value=0).loc[truth.index]
    return {
        "Top 1": bgm.top_k_accuracy(probabilities, truth),
        "Top 3": bgm.top_k_accuracy(probabilities, truth, 3),
        "Claimed": probabilities.max(axis=1).mean(),
        "CSMF": bgm.csmf_accuracy(probabilities.mean() if shares is None else shares, truth),
    }
