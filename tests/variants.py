"""A small model of every kind, with gaps and every optional part, and one short run of each."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd

import bgm_models as bgm
from bgm_models import priors
from tests.examples import FACTORIES, TABLE, gappy, read_everything
from tests.support import run

COUNTS = gappy().drop(columns="algebra").round()
COVARIATES = pd.DataFrame(np.random.default_rng(0).normal(size=(44, 2)), columns=["u", "v"])
PAIRS = pd.MultiIndex.from_product([range(11), range(2001, 2005)], names=["area", "year"])
HALVES = ["a", "b"] * 22
SURVEY = {"clusters": np.arange(44) // 4, "weights": 1 + np.arange(44) % 3}


def on_map(prior=None, y=COUNTS, expected=5, covariates=COVARIATES):
    return bgm.mcar(y, nx.path_graph(44), prior, expected=expected, covariates=covariates)


def mixed():
    return gappy().assign(vectors=TABLE["vectors"] // 3, analysis=TABLE["analysis"] // 3)


VARIANTS = {
    **{name: lambda name=name: FACTORIES[name](gappy()) for name in FACTORIES},
    "latent_ggm": lambda: FACTORIES["latent_ggm"](mixed()),
    "latent_mixture": lambda: FACTORIES["latent_mixture"](mixed()),
    "decomposable": lambda: bgm.ggm(TABLE, priors.HyperInverseWishart()),
    "summary": lambda: bgm.ggm(
        bgm.Summary(TABLE.cov(), 44), priors.HyperInverseWishart(scale="sample")
    ),
    "robust": lambda: bgm.ggm(gappy(), covariates=COVARIATES, robust=True),
    "copula with covariates": lambda: bgm.copula_ggm(gappy(), covariates=COVARIATES),
    "survey": lambda: bgm.ggm(gappy(), **SURVEY),
    "joint regression": lambda: bgm.joint_ggm(gappy(), HALVES, covariates=COVARIATES, robust=True),
    "joint copula": lambda: bgm.joint_ggm(
        mixed(), HALVES, copula=True, covariates=COVARIATES, **SURVEY
    ),
    "joint lasso": lambda: FACTORIES["joint_ggm"](gappy(), priors.FusedLasso()),
    "hidden counts": lambda: on_map(y=COUNTS.astype(object).mask(COUNTS < 4, "<4")),
    "mcar": on_map,
    "years": lambda: bgm.mcar(
        COUNTS.set_axis(PAIRS), nx.path_graph(11), time="year", expected=5, covariates=COVARIATES
    ),
    "heterogeneous": lambda: on_map(priors.Heterogeneous()),
    "coregional": lambda: on_map(priors.Coregional()),
    "multifold": lambda: on_map(priors.Multifold()),
}


def short(model):
    return run(model, 8, 4)


@cache
def fitted(variant):
    """Return a model and its result, which tests must leave as they are."""
    model = VARIANTS[variant]()
    return model, short(model)


def summaries(variant, result):
    """Return all the tables that apply to the variant."""
    if variant == "summary":
        return [bgm.precision_matrix(result), bgm.edge_summary(result)]
    if variant == "multifold":
        return [bgm.edge_probabilities(result), bgm.area_summary(result), bgm.impute(result).cells]
    own = [bgm.area_trends(result), bgm.forecast(result, 2)] if variant == "years" else []
    return read_everything(result, None) + own


def assert_same_tables(first, second):
    for pair in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(*pair, rtol=1e-9)
