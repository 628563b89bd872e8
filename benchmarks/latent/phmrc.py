"""Section 3.6.1 of Li's thesis: causes of death in the PHMRC gold-standard data.

Each split has 1,000 test deaths and 1,000 labelled ones or none; the rest give the marginals, and
train the logistic regression. Chains start from different shares, and are otherwise at defaults.
Usage: python -m benchmarks.latent.phmrc FOLDER [--splits 0 1 2 3 4] [--chains 4] [--cores 2]
    [--draws N]
FOLDER holds deaths.csv.gz and symptoms.csv (adults), or deaths.csv and variables.csv (children).
"""

import argparse
import resource
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.classifiers import interva, logistic, naive_bayes, scores
from benchmarks.common import TOY_RUN, show, sized, skipped, timed


def read(folder: Path) -> tuple[pd.DataFrame, pd.Series, dict[str, str], int]:
    """Return the answers, the causes, the columns' kinds and the size of the test set."""
    if (folder / "symptoms.csv").exists():
        deaths = pd.read_csv(folder / "deaths.csv.gz").query("external == 0")
        symptoms = pd.read_csv(folder / "symptoms.csv").query("in_thesis == 1")["symptom"]
        return (
            deaths[symptoms],
            deaths["cause34"],
            dict.fromkeys(symptoms, "binary"),
            sized(1000, 30),
        )
    deaths = pd.read_csv(folder / "deaths.csv")
    kinds = pd.read_csv(folder / "variables.csv").set_index("variable")["type"]
    kinds = kinds.where(kinds.isin(["binary", "ordinal"]), "continuous")
    answers = deaths[kinds.index].astype(float)
    answers[kinds.index[kinds == "continuous"]] = np.log1p(answers.loc[:, kinds == "continuous"])
    return answers, deaths["cause"], kinds.to_dict(), sized(500, 30)


def mixture(answers: pd.DataFrame, labels: pd.Series, truth: pd.Series, **given: Any) -> Any:
    rng, run = np.random.default_rng(given["seed"]), given["run"]
    model = bgm.latent_mixture(answers, labels, marginals=given["marginals"], kinds=given["kinds"])
    populations, classes = model.initial_point()["share"].shape
    starts = [{"share": rng.dirichlet(np.ones(classes), populations)} for _ in range(run["chains"])]
    options = {"initvals": starts, "random_seed": given["seed"], "progressbar": False}
    result, seconds = timed(bgm.sample, model, **run, **options)
    by_chain = result.posterior["share"].sel(population="unlabelled").mean("draw").to_numpy()
    return scores(bgm.class_probabilities(result), truth, bgm.class_shares(result)) | {
        "chains' gap": np.ptp(by_chain, axis=0).max(),
        "seconds": seconds,
    }


def split(folder: Path, seed: int, fits: list[str], run: dict[str, int]) -> pd.DataFrame:
    answers, causes, kinds, n = read(folder)
    order = np.random.default_rng(seed).permutation(answers.index)
    test, labelled, rest = order[:n], order[n : 2 * n], order[2 * n :]
    every_cause = causes[rest].astype(pd.CategoricalDtype(sorted(set(causes))))
    marginals = bgm.class_marginals(answers.loc[rest], every_cause, kinds=kinds)
    binary = answers.loc[test, [name for name, kind in kinds.items() if kind == "binary"]]
    found = {
        "naive Bayes": naive_bayes(binary, marginals),
        "InterVA": interva(binary, marginals),
    }
    if not skipped("scikit-learn's logistic regression"):
        found["logistic"] = logistic(answers.loc[test], answers.loc[rest], causes[rest])
    rows = {name: scores(table, causes[test]) for name, table in found.items()}
    given = {"marginals": marginals, "kinds": kinds, "seed": seed, "run": run}
    for name in fits:
        used = {"no labels": test, "with labels": np.r_[test, labelled]}[name]
        labels = causes[used].where(np.isin(used, labelled))
        rows[name] = mixture(answers.loc[used], labels, causes[test], **given)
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
    warnings.simplefilter("always", bgm.ConvergenceWarning)
    settings = {name: getattr(arguments, name) for name in ("chains", "cores", "draws")} | TOY_RUN
    for path in stand_ins.folders(arguments.folder, stand_ins.adult_deaths, stand_ins.child_deaths):
        tables = [split(path, seed, arguments.fits, settings) for seed in arguments.splits]
        show(pd.concat(tables).groupby(level=0, sort=False).mean())
    own, worker = (
        resource.getrusage(x).ru_maxrss for x in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"Peak memory: {own / 1e6:.2f} GB, and {worker / 1e6:.2f} GB in a worker")
