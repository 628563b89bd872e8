"""Section 3.6.1 of Li's thesis: causes of death in the PHMRC gold-standard data.

Each split has 1,000 test deaths and 1,000 labelled ones or none; the rest give the marginals, and
train the logistic regression. Two chains start from different shares, and are otherwise at
defaults. phmrc_adult holds deaths.csv.gz and symptoms.csv; phmrc_child holds deaths.csv and
variables.csv.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import TOY_RUN, sized
from benchmarks.figures import save
from benchmarks.latent.deaths import FORMS, baselines, marginals_of, mixture, read

RUN, SPLITS = {"chains": 2} | TOY_RUN, sized(3, 1)


def split(folder: Path, seed: int) -> pd.DataFrame:
    answers, causes, _ = read(folder, as_in_thesis=True)
    n = sized(1000 if len(answers) > 5000 else 500, 30)
    order = np.random.default_rng(seed).permutation(answers.index)
    test, labelled, rest = order[:n], order[n : 2 * n], order[2 * n :]
    marginals, rows = marginals_of(answers, causes, rest), baselines(answers, causes, test, rest)
    for name, used in {"Mixture, no labels": test, "Mixture, with labels": order[: 2 * n]}.items():
        labels = causes[used].where(np.isin(used, labelled))
        model = bgm.latent_mixture(answers.loc[used], labels, marginals=marginals)
        rows[name] = mixture(model, causes[test], "unlabelled", seed, RUN)
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore", bgm.ConvergenceWarning)  # of the edges
    folders = {
        "Adults": stand_ins.folder("phmrc_adult", stand_ins.adult_deaths),
        "Children": stand_ins.folder("phmrc_child", stand_ins.child_deaths),
    }
    means = {
        name: sum(split(folder, seed) for seed in range(SPLITS)) / SPLITS
        for name, folder in folders.items()
    }
    save("phmrc", pd.concat(means, names=["Deaths", "Method"]), ".3f", FORMS)
