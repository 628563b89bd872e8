import numpy as np
import pymc as pm
import pytest

import bgm_models as bgm
from bgm_models import priors
from tests.support import assert_mean, run


@pytest.mark.parametrize("scale", ["equicorrelated", "sample"])
def test_the_mixture_estimator_agrees_with_the_draws(marks, scale):
    result = run(bgm.ggm(marks, priors.HyperInverseWishart(scale=scale)), draws=2000)
    draws = result.posterior["precision"].to_numpy()[0] / np.outer(marks.std(), marks.std())
    mixture = bgm.precision_matrix(result)
    assert mixture.attrs["estimator"] == "mixture"
    assert_mean(draws, mixture.to_numpy())
    average = bgm.precision_matrix(result, estimator="average")
    assert average.to_numpy() == pytest.approx(draws.mean(axis=0))


def test_on_a_complete_graph_the_bayes_estimate_is_the_conjugate_one(marks):
    prior = priors.HyperInverseWishart(5, 100 * np.eye(5), np.ones((5, 5)))
    estimate = bgm.covariance_matrix(run(bgm.ggm(marks, prior, standardize=False), draws=3))
    expected = (100 * np.eye(5) + 87 * marks.cov()) / (5 + 87 + 4)
    assert estimate.to_numpy() == pytest.approx(expected.to_numpy())


def test_an_extended_model_falls_back_on_the_draws(marks):
    prior = priors.HyperInverseWishart(scale="identity")
    with bgm.ggm(marks, prior) as model:
        pm.MvNormal("more", 0, tau=model["precision"], observed=np.eye(5))
        prior.create(7, "other_")
    result = run(model, draws=5)
    for var in ("graph", "other_graph"):
        assert bgm.precision_matrix(result, var=var).attrs["estimator"] == "average"
