"""Causes of death at a new site: each site of the PHMRC gold-standard data is held out in turn.

The other sites give the marginals, or their labelled deaths: in one run with the new site's, or in
a saved fit that then scores them.
"""

import warnings
from pathlib import Path

import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import TOY_RUN, sized
from benchmarks.figures import by_row, save
from benchmarks.latent.deaths import (
    FORMS,
    baselines,
    every_cause,
    judge,
    marginals_of,
    mixture,
    read,
)

CHOSEN_ON = ["AP", "Bohol", "Dar", "Mexico"]  # the adults of these sites set the defaults
NAMES = {
    "AP": "Andhra Pradesh",
    "Dar": "Dar es Salaam",
    "Mexico": "Mexico City",
    "UP": "Uttar Pradesh",
}
FULL = {"chains": 2, "draws": 300} | TOY_RUN
SHORT = {"chains": 1, "cores": 1, "draws": 100, "tune": 100} | TOY_RUN
FREE = "From marginals, `new_site=False`"


def hold_out(folder: Path, site: str) -> pd.DataFrame:
    answers, causes, sites = read(folder)
    new, labels = sites == site, every_cause(causes).mask(sites == site)
    marginals, rows = marginals_of(answers, causes, ~new), baselines(answers, causes, new, ~new)
    model = bgm.latent_mixture(answers[new], marginals=marginals)
    rows["From marginals"] = mixture(model, causes[new], "unlabelled", 1, FULL)
    model = bgm.latent_mixture(answers[new], marginals=marginals, new_site=False)
    rows[FREE] = mixture(model, causes[new], "unlabelled", 1, SHORT)
    model = bgm.latent_mixture(answers, labels, populations=sites)
    rows["With labels"] = mixture(model, causes[new], site, 1, SHORT)
    model = bgm.latent_mixture(answers[~new], labels[~new], populations=sites[~new], new_site=True)
    result = bgm.sample(model, **SHORT, random_seed=1, progressbar=False)
    shares = bgm.class_shares(result, new_data=answers[new], interval=0.95)
    rows["Saved fit"] = judge(bgm.class_probabilities(result, answers[new]), shares, causes[new])
    return pd.DataFrame(rows).T


def cells(scores: pd.DataFrame) -> pd.Series:
    """Return each method's top-1 and CSMF accuracy, and any coverage."""
    shown = scores.drop(["InterVA's rule", FREE])
    coverage = shown["Coverage"].map(lambda x: "" if pd.isna(x) else f", {x:.0%}")
    return shown.apply(lambda x: f"{x['Top 1']:.3f}, {x['CSMF']:.3f}", axis=1) + coverage


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the runs are short, and with new_site=False they drift
    path = stand_ins.folder("phmrc_adult", stand_ins.adult_deaths)
    found = {site: hold_out(path, site) for site in sorted(set(read(path)[2]))[: sized(None, 1)]}
    unseen = [scores for site, scores in found.items() if site not in CHOSEN_ON]
    by_site = {NAMES.get(site, site): cells(scores) for site, scores in found.items()}
    by_site["The last two"] = cells(sum(unseen) / len(unseen))
    save("phmrc_sites-each", by_row(by_site, "Site"))
    save("phmrc_sites-mean", (sum(found.values()) / len(found)).rename_axis("Method"), ".3f", FORMS)
