import numpy as np
import pymc as pm
import pytest
from scipy import stats

from custom_steps import EllipticalSlice, InputError, PrecisionNormal
from tests.support import assert_mean, random_covariance, run

COVARIANCE, MEAN, Y = random_covariance(4), np.arange(4.0), np.array([1.0, -1, 3, 2])
PRIORS = {
    "cov": (lambda: pm.MvNormal("f", MEAN, cov=COVARIANCE), COVARIANCE),
    "precision": (lambda: PrecisionNormal("f", MEAN, np.linalg.inv(COVARIANCE)), COVARIANCE),
    "normal": (lambda: pm.Normal("f", MEAN, 2), 4 * np.eye(4)),
}


def check_conjugate_posterior(kind, plant=lambda step: None):
    prior, covariance = PRIORS[kind]
    with pm.Model() as model:
        pm.Normal("y", prior(), 1.5, observed=Y)
        plant(step := EllipticalSlice(model["f"]))
    draws = run(model, 3000, step=step).posterior["f"].values[0]
    gain = covariance @ np.linalg.inv(covariance + 1.5**2 * np.eye(4))
    assert_mean(draws, mean := MEAN + gain @ (Y - MEAN))
    assert_mean((draws - mean) ** 2, np.diag(covariance - gain @ covariance))


@pytest.mark.slow
@pytest.mark.parametrize("kind", PRIORS)
def test_a_conjugate_posterior(kind):
    check_conjugate_posterior(kind)


def test_a_planted_error_is_seen():
    def count_the_data_twice(step):
        once = step.gaussians[0].likelihood
        step.gaussians[0].likelihood = lambda point: 2 * once(point)

    with pytest.raises(AssertionError, match="gap"):
        check_conjugate_posterior("normal", count_the_data_twice)


@pytest.mark.slow
def test_a_hierarchical_prior_is_recovered():
    with pm.Model() as model:
        top = pm.Normal("top", 1, 1)
        f = pm.Normal("f", top, pm.math.exp(top / 4), shape=4)
        step = EllipticalSlice([top, f])
    draws = run(model, 4000, step=step).posterior
    z = (draws["f"] - draws["top"]) / np.exp(draws["top"] / 4)
    uniforms = stats.norm.cdf(np.column_stack([draws["top"].values[0] - 1, z.values[0]]))
    assert_mean(uniforms, 1 / 2)
    assert_mean(uniforms**2, 1 / 3)


def test_other_priors_are_refused():
    with pm.Model(), pytest.raises(InputError, match="'x' is not"):
        EllipticalSlice(pm.StudentT("x", nu=3))
