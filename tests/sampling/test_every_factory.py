"""What holds for every factory: with every prior, with PyMC's tools, and through a file."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bgm_models as bgm
from bgm_models import priors
from custom_steps.core import compat
from tests.examples import FACTORIES, TABLE, gappy, read_everything
from tests.support import NUMPY, chain

WISHARTS = ["GWishart", "HyperInverseWishart"]
SPATIAL = ["Leroux", "Separable", "Heterogeneous", "Coregional", "Multifold"]
TAKES = {
    "ggm": [*WISHARTS, "SpikeSlab", "AdaptiveSlab"],
    "copula_ggm": [*WISHARTS, "SpikeSlab", "AdaptiveSlab"],
    "graphical_var": [*WISHARTS, "SpikeSlab", "AdaptiveSlab"],
    "joint_ggm": ["JointSlab", "FusedLasso", "GroupLasso"],
    "latent_ggm": ["MarginalUniform", "SpikeSlabCorrelation"],
    "latent_mixture": ["MarginalUniform", "SpikeSlabCorrelation"],
    "mcar": [*WISHARTS, "SpikeSlab", "AdaptiveSlab", *SPATIAL],
    "matrix_normal_ggm": [*WISHARTS, "AdaptiveSlab"],
    "matrix_dlm": [*WISHARTS, "AdaptiveSlab"],
}
every_factory = pytest.mark.parametrize("factory", FACTORIES)


@cache
def fitted(factory):
    model = FACTORIES[factory](gappy())
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    return model, bgm.sample(model, draws=15, chains=2, cores=1, random_seed=1, **quiet)


@every_factory
def test_every_prior_samples_or_is_refused_with_those_that_would_do(factory):
    for name in (x for x in priors.__all__ if not x.startswith("Custom")):
        prior = priors.Bernoulli(0.2) if name == "Bernoulli" else getattr(priors, name)()
        if name in TAKES[factory] or (name, factory) == ("AdaptiveSlab", "joint_ggm"):
            draws = chain(FACTORIES[factory](TABLE, prior), 3, tune=0)
            assert all(np.isfinite(values).all() for values in draws.values())
            continue
        with pytest.raises(bgm.InputError) as refusal:
            FACTORIES[factory](TABLE, prior)
        assert all(f"priors.{other}()" in str(refusal.value) for other in TAKES[factory])


@every_factory
@pytest.mark.filterwarnings("ignore::bgm_models.ApproximationWarning")
def test_pymcs_tools_work_or_say_why_not(factory):
    (model, result), plain = fitted(factory), {"random_seed": 1}
    few = compat.as_result(
        {
            k: x.isel(draw=[0], missing_dims="ignore")
            for k, x in compat.groups(result).items()
            if k != "log_likelihood"
        },
        {},
    )
    shape = result.observed_data["y"].shape
    draws = pm.sample_posterior_predictive(
        few, model, **plain, progressbar=False, compile_kwargs={**NUMPY}
    )
    assert draws.posterior_predictive["y"].shape[2:] == shape
    draws = pm.sample_prior_predictive(2, model, **plain, compile_kwargs={**NUMPY})
    assert draws.prior_predictive["y"].shape[2:] == shape
    assert any(name.endswith("prior_draws_markov_chain_sweeps") for name in draws.constant_data)
    options = {"model": model, "progressbar": False, "compile_kwargs": {**NUMPY}}
    if factory in ("copula_ggm", "latent_ggm", "latent_mixture"):
        with pytest.raises(bgm.InputError, match="no closed form"):
            pm.compute_log_likelihood(few, **options)
    else:
        terms = pm.compute_log_likelihood(few, **options).log_likelihood["y"]
        assert terms.shape[2:] == shape[:1] and np.isfinite(terms).all()
    with np.errstate(all="ignore"):
        assert len(az.summary(result, var_names="graph", filter_vars="like")) >= 10


@every_factory
def test_a_saved_result_comes_back_whole_and_says_the_same(factory, tmp_path):
    result = fitted(factory)[1]
    path = bgm.save(result, "result.nc")
    loaded = bgm.load(path)
    assert type(loaded) is type(result) and set(compat.groups(loaded)) == set(compat.groups(result))
    for name, dataset in compat.groups(result).items():
        xr.testing.assert_identical(compat.group(loaded, name), dataset)
    for pair in zip(read_everything(result, None), read_everything(loaded, None), strict=True):
        pd.testing.assert_frame_equal(*pair)
    assert compat.group(az.from_netcdf(path), "posterior").sizes["draw"] == 15


@pytest.mark.slow
def test_every_summary_and_report_works_on_loaded_results_in_a_fresh_process(tmp_path):
    for factory in FACTORIES:
        bgm.save(fitted(factory)[1], f"{factory}.nc")
    script = f"""
import pathlib, bgm_models as bgm, tests.examples
for path in (folder := pathlib.Path({str(tmp_path)!r})).glob("*.nc"):
    tests.examples.read_everything(bgm.load(path), folder)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])
    assert {path.stem for path in tmp_path.glob("*.html")} == set(FACTORIES)
