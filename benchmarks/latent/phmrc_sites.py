"""Causes of death at a new site: each site of the PHMRC gold-standard data is held out in turn.

The other sites give the marginals, or their labelled deaths. The fits are:

    marginals    the default model of the new site's deaths
    free         the same with new_site=False, in a short run of one chain
    labels       all sites in one short run
    saved fit    a short run on the other sites alone, which then scores the new deaths

Usage: python -m benchmarks.latent.phmrc_sites FOLDER [--sites AP Dar] [--fits marginals labels]
FOLDER is as for benchmarks.latent.phmrc.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import TOY_RUN, show, sized
from benchmarks.latent.deaths import baselines, every_cause, judge, marginals_of, mixture, read

CHOSEN_ON = ["AP", "Bohol", "Dar", "Mexico"]  # the adults of these sites set the defaults
FITS = ["marginals", "free", "labels", "saved fit"]
FULL = {"chains": 4, "cores": 2, "draws": 300} | TOY_RUN
SHORT = {"chains": 1, "cores": 1, "draws": 100, "tune": 100} | TOY_RUN


def hold_out(folder: Path, site: str, fits: list[str]) -> pd.DataFrame:
    answers, causes, sites = read(folder)
    new, labels = sites == site, every_cause(causes).mask(sites == site)
    marginals, rows = marginals_of(answers, causes, ~new), baselines(answers, causes, new, ~new)
    if "marginals" in fits:
        model = bgm.latent_mixture(answers[new], marginals=marginals)
        rows["marginals"] = mixture(model, causes[new], "unlabelled", 1, FULL)
    if "free" in fits:
        model = bgm.latent_mixture(answers[new], marginals=marginals, new_site=False)
        rows["free"] = mixture(model, causes[new], "unlabelled", 1, SHORT)
    if "labels" in fits:
        model = bgm.latent_mixture(answers, labels, populations=sites)
        rows["labels"] = mixture(model, causes[new], site, 1, SHORT)
    if "saved fit" in fits:
        known = {"labels": labels[~new], "populations": sites[~new]}
        model = bgm.latent_mixture(answers[~new], **known, new_site=True)
        result = bgm.sample(model, **SHORT, random_seed=1, progressbar=False)
        shares = bgm.class_shares(result, new_data=answers[new], interval=0.95)
        rows["saved fit"] = judge(
            bgm.class_probabilities(result, answers[new]), shares, causes[new]
        )
    show(table := pd.DataFrame(rows).T.rename_axis(site))
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", nargs=sized(1, "*"))
    parser.add_argument("--sites", nargs="+")
    parser.add_argument("--fits", nargs="+", default=FITS, choices=FITS)
    arguments = parser.parse_args()
    warnings.simplefilter("always", bgm.InputWarning)  # the free fit is expected to drift
    for path in stand_ins.folders(arguments.folder, stand_ins.adult_deaths):
        names = arguments.sites or sorted(set(read(path)[2]))[: sized(None, 1)]
        table = pd.concat({site: hold_out(path, site, arguments.fits) for site in names})
        others = ~table.index.get_level_values(0).isin(CHOSEN_ON)
        for title, part in {"all sites": table, "not chosen on": table[others]}.items():
            show(part.groupby(level=1, sort=False).mean().rename_axis(title))
