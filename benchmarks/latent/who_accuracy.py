"""Causes from InterVA-5's table, where the truth is known.

Deaths are simulated from the table, and the adults of each PHMRC site are translated into its
questions. The two rules multiply its grades after the same consistency rules: InterVA's for the
informative answers alone, and naive Bayes for both answers.
"""

import warnings

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.classifiers import scores
from benchmarks.common import sized
from benchmarks.figures import save
from benchmarks.latent import as_who
from benchmarks.latent.deaths import CHOSEN_ON, FORMS, coverage, short_run
from benchmarks.latent.grades import by_grades
from bgm_models.latent.who.indicators import SUBGROUPS

DEATHS, SIMULATIONS = sized(500, 30), sized(2, 1)
FOLDER = stand_ins.folder("who_autopsy", stand_ins.who_files)
MARGINALS, PRIOR = bgm.read_probbase(FOLDER / "probbaseV5_19.csv", hiv="high", malaria="low")


def simulated(seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """Draw shares about the table's own, one age and one sex a death, and independent answers."""
    rng = np.random.default_rng(seed)
    causes = pd.Series(rng.choice(PRIOR.index, DEATHS, p=rng.dirichlet(60 * PRIOR)))
    rates = MARGINALS.loc[causes].reset_index(drop=True)
    yes = rates > rng.random(rates.shape)
    for bands in SUBGROUPS.values():
        if names := [x for x, _ in bands.values() if x in rates]:
            weights = rates[names].to_numpy() + 1e-12
            yes[names] = rng.multinomial(1, weights / weights.sum(axis=1, keepdims=True)) == 1
    return yes.map(lambda x: "y" if x else "n"), causes


def compare(interviews: pd.DataFrame, truth: pd.Series, groups: pd.Series) -> pd.DataFrame:
    """Score all methods on the ``groups`` of causes."""

    def grouped(table: pd.DataFrame) -> pd.DataFrame:
        return table.T.groupby(groups).sum().T

    rows = {
        name: scores(grouped(x), truth)
        for name, x in by_grades(interviews, MARGINALS, PRIOR).items()
    }
    result = short_run(bgm.latent_mixture(interviews, marginals=MARGINALS, prior_shares=PRIOR), 1)
    draws = grouped(result.posterior["share"].isel(chain=0, population=0).to_pandas())
    limits = draws.quantile([0.025, 0.975]).set_axis(["lower", "upper"]).T
    found = scores(grouped(bgm.class_probabilities(result)), truth, draws.mean())
    return pd.DataFrame(rows | {"The default": found | coverage(limits, truth)}).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    codes = PRIOR.index.to_series()
    found = {"Simulated": [compare(*simulated(seed), codes) for seed in range(SIMULATIONS)]}
    adults = pd.read_csv(stand_ins.folder("phmrc_adult", stand_ins.adult_deaths) / "deaths.csv.gz")
    for site, deaths in adults.groupby("site") if sized(True, False) else ():
        deaths = deaths.sample(min(DEATHS, len(deaths)), random_state=1)
        truth, groups = deaths["cause34"].map(as_who.TRUE_GROUP), codes.map(as_who.group_of)
        name = "PHMRC, first four" if site in CHOSEN_ON else "PHMRC, last two"
        found.setdefault(name, []).append(compare(as_who.interviews(deaths), truth, groups))
    means = {name: sum(tables) / len(tables) for name, tables in found.items()}
    save("who_accuracy", pd.concat(means, names=["Deaths", "Method"]), ".3f", FORMS)
