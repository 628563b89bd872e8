"""Section 3.6.1 of Li's thesis: causes of death in the PHMRC gold-standard data.

Each split has 1,000 test deaths. The thesis takes its marginals from the rest, but for 1,000 that
it keeps labelled or not at all. phmrc_adult holds deaths.csv.gz and symptoms.csv; phmrc_child holds
deaths.csv and variables.csv.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import sized
from benchmarks.figures import save
from benchmarks.latent.deaths import FORMS, baselines, every_cause, marginals_of, mixture, read

SPLITS = sized(3, 1)
THESIS = {"new_site": False, "as_given": True}  # or it asks about the durations with few values


def split(folder: Path, seed: int) -> pd.DataFrame:
    answers, causes, _ = read(folder, as_in_thesis=True)
    n = sized(1000 if len(answers) > 5000 else 500, 30)
    order = np.random.default_rng(seed).permutation(answers.index)
    test, rest = order[:n], order[2 * n :]
    labels = every_cause(causes).mask(causes.index.isin(test))
    marginals, rows = marginals_of(answers, causes, rest), baselines(answers, causes, test, rest)
    used = np.append(test, rest)
    model = bgm.latent_mixture(answers.loc[used], labels[used])
    rows["With the regression's labels"] = mixture(model, causes[test], seed)
    for name, used in {"From marginals": test, "Marginals and some labels": order[: 2 * n]}.items():
        for thesis, options in {"": {}, ", as in the thesis": THESIS}.items():
            model = bgm.latent_mixture(
                answers.loc[used], labels[used], marginals=marginals, **options
            )
            rows[name + thesis] = mixture(model, causes[test], seed)
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the thesis's model drifts
    folders = {
        "Adults": stand_ins.folder("phmrc_adult", stand_ins.adult_deaths),
        "Children": stand_ins.folder("phmrc_child", stand_ins.child_deaths),
    }
    means = {
        name: sum(split(folder, seed) for seed in range(SPLITS)) / SPLITS
        for name, folder in reversed(folders.items())  # the quicker first
    }
    save("phmrc", pd.concat(means, keys=list(folders), names=["Deaths", "Method"]), ".3f", FORMS)
