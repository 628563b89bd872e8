"""Causes of death at a new site: each site of the PHMRC gold-standard data is held out in turn.

The other sites give the marginals, or their labelled deaths: in one run with the new site's, or in
a saved fit that then scores them.
"""

import warnings
from pathlib import Path

import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import sized
from benchmarks.figures import by_row, save
from benchmarks.latent.deaths import (
    CHOSEN_ON,
    FORMS,
    baselines,
    every_cause,
    judge,
    marginals_of,
    mixture,
    read,
    short_run,
)

NAMES = {
    "AP": "Andhra Pradesh",
    "Dar": "Dar es Salaam",
    "Mexico": "Mexico City",
    "UP": "Uttar Pradesh",
}
FREE = "From marginals, as in the thesis"


def hold_out(folder: Path, site: str) -> pd.DataFrame:
    answers, causes, sites = read(folder)
    new, labels = sites == site, every_cause(causes).mask(sites == site)
    marginals, rows = marginals_of(answers, causes, ~new), baselines(answers, causes, new, ~new)
    sex = answers[sized("g1_05", "x0")]
    model = bgm.latent_mixture(answers[new], marginals=marginals)
    rows["From marginals"] = mixture(model, causes[new], 1, sex[new])
    model = bgm.latent_mixture(answers[new], marginals=marginals, new_site=False)
    rows[FREE] = mixture(model, causes[new], 1)
    model = bgm.latent_mixture(answers, labels, populations=sites)
    rows["With labels"] = mixture(model, causes[new], 1, sex)
    model = bgm.latent_mixture(answers[~new], labels[~new], populations=sites[~new], new_site=True)
    result = short_run(model, 1)
    shares = bgm.class_shares(result, new_data=answers[new], interval=0.95)
    rows["Saved fit"] = judge(bgm.class_probabilities(result, answers[new]), shares, causes[new])
    return pd.DataFrame(rows).T


def cells(scores: pd.DataFrame) -> pd.Series:
    """Return each method's top-1 and CSMF accuracy, and any coverage."""
    shown = scores.drop(["InterVA's rule", FREE])
    coverage = shown["Coverage"].map(lambda x: "" if pd.isna(x) else f", {x:.0%}")
    return shown.apply(lambda x: f"{x['Top 1']:.3f}, {x['CSMF']:.3f}", axis=1) + coverage


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the thesis's model drifts
    path = stand_ins.folder("phmrc_adult", stand_ins.adult_deaths)
    found = {site: hold_out(path, site) for site in sorted(set(read(path)[2]))[: sized(None, 1)]}
    unseen = [scores for site, scores in found.items() if site not in CHOSEN_ON]
    by_site = {NAMES.get(site, site): cells(scores) for site, scores in found.items()}
    by_site["The last two"] = cells(sum(unseen) / len(unseen))
    save("phmrc_sites-each", by_row(by_site, "Site"))
    save(
        "phmrc_sites-mean",
        (sum(found.values()) / len(found)).rename_axis("Method"),
        ".3f",
        FORMS | {"By sex": ".0%"},
    )
