"""What the studies of the PHMRC gold-standard deaths share."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.classifiers import interva, logistic, naive_bayes, scores
from benchmarks.common import TOY_RUN

CHOSEN_ON = ["AP", "Bohol", "Dar", "Mexico"]  # the adults of these sites set the defaults
FORMS = {"Coverage": ".0%"}
SHORT = {"chains": 1, "cores": 1, "draws": 70, "tune": 70} | TOY_RUN


def read(folder: Path, as_in_thesis: bool = False) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """Return the answers, the causes and the sites. The thesis leaves out the adults' injuries."""
    if (folder / "symptoms.csv").exists():
        deaths = pd.read_csv(folder / "deaths.csv.gz")
        symptoms = pd.read_csv(folder / "symptoms.csv")
        if as_in_thesis:
            deaths, symptoms = deaths.query("external == 0"), symptoms.query("in_thesis == 1")
        return deaths[symptoms["symptom"]], deaths["cause34"], deaths["site"]
    deaths = pd.read_csv(folder / "deaths.csv")
    columns = pd.read_csv(folder / "variables.csv")["variable"]
    answers = deaths[columns].replace([98, 99], np.nan)  # they look like codes for no answer
    return answers, deaths["cause"], deaths["site"]


def every_cause(causes: pd.Series) -> pd.Series:
    """Return labels that keep a cause as a class, even among rows that lack it."""
    return causes.astype(pd.CategoricalDtype(sorted(set(causes))))


def marginals_of(answers: pd.DataFrame, causes: pd.Series, rows: Any) -> pd.DataFrame:
    return bgm.class_marginals(answers.loc[rows], every_cause(causes)[rows])


def baselines(answers: pd.DataFrame, causes: pd.Series, test: Any, train: Any) -> dict[str, Any]:
    """Score two rules on the yes/no answers, and a regression that has the amounts' logarithms."""
    marginals, binary = marginals_of(answers, causes, train), answers.isin([0, 1, np.nan]).all()
    found = {
        "InterVA's rule": interva(answers.loc[test, binary], marginals),
        "Naive Bayes": naive_bayes(answers.loc[test, binary], marginals),
    }
    numbers = answers.apply(lambda x: np.log1p(x) if x.nunique() > 3 else x)
    found["Logistic regression"] = logistic(numbers.loc[test], numbers.loc[train], causes[train])
    return {name: scores(table, causes[test]) for name, table in found.items()}


def coverage(shares: pd.DataFrame, truth: pd.Series) -> dict[str, float]:
    """Say how often an interval holds the share of a cause that occurred."""
    true = truth.value_counts(normalize=True)
    limits = shares.loc[true.index]
    return {
        "Coverage": true.between(limits["lower"], limits["upper"]).mean(),
        "Width": (limits["upper"] - limits["lower"]).mean(),
    }


def judge(probabilities: pd.DataFrame, shares: pd.DataFrame, truth: pd.Series) -> dict[str, float]:
    return scores(probabilities, truth, shares) | coverage(shares, truth)


def short_run(model: Any, seed: int) -> Any:
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    return bgm.sample(model, **SHORT, random_seed=seed, **quiet)


def mixture(model: Any, truth: pd.Series, seed: int, sex: pd.Series | None = None) -> Any:
    """Fit a model, and judge it and its 95% intervals, also in each sex."""
    result = short_run(model, seed)
    found = judge(bgm.class_probabilities(result), bgm.class_shares(result, interval=0.95), truth)
    if sex is not None:
        shares = bgm.class_shares(result, by=sex, interval=0.95)
        each = [coverage(shares.loc[x], some)["Coverage"] for x, some in truth.groupby(sex)]
        found["By sex"] = np.mean(each)
    return found
