"""Section 3.6.1 of Li's thesis: causes of death in the PHMRC gold-standard data.

Each split has 1,000 test deaths and 1,000 labelled ones or none; the rest give the marginals, and
train the logistic regression. Chains start from different shares, and are otherwise at defaults.
Usage: python -m benchmarks.latent.phmrc FOLDER [--splits 0 1 2 3 4] [--chains 4] [--cores 2]
    [--draws N]
FOLDER holds deaths.csv.gz and symptoms.csv (adults), or deaths.csv and variables.csv (children).
"""

import argparse
import resource
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import TOY_RUN, show, sized
from benchmarks.latent.deaths import baselines, marginals_of, mixture, read


def split(folder: Path, seed: int, fits: list[str], run: dict[str, int]) -> pd.DataFrame:
    answers, causes, _ = read(folder, as_in_thesis=True)
    n = sized(1000 if len(answers) > 5000 else 500, 30)
    order = np.random.default_rng(seed).permutation(answers.index)
    test, labelled, rest = order[:n], order[n : 2 * n], order[2 * n :]
    marginals, rows = marginals_of(answers, causes, rest), baselines(answers, causes, test, rest)
    for name in fits:
        used = {"no labels": test, "with labels": np.r_[test, labelled]}[name]
        labels = causes[used].where(np.isin(used, labelled))
        model = bgm.latent_mixture(answers.loc[used], labels, marginals=marginals)
        rows[name] = mixture(model, causes[test], "unlabelled", seed, run)
    show(table := pd.DataFrame(rows).T.rename_axis(f"split {seed}"))
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", nargs=sized(1, "*"))
    parser.add_argument("--splits", type=int, nargs="+", default=range(sized(5, 1)))
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--fits", nargs="+", default=["no labels", "with labels"])
    arguments = parser.parse_args()
    settings = {name: getattr(arguments, name) for name in ("chains", "cores", "draws")} | TOY_RUN
    for path in stand_ins.folders(arguments.folder, stand_ins.adult_deaths, stand_ins.child_deaths):
        tables = [split(path, seed, arguments.fits, settings) for seed in arguments.splits]
        show(pd.concat(tables).groupby(level=0, sort=False).mean())
    own, worker = (
        resource.getrusage(x).ru_maxrss for x in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"Peak memory: {own / 1e6:.2f} GB, and {worker / 1e6:.2f} GB in a worker")
