"""Two chains on a map, on one core, by each sampler. This module also runs in the first release."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymc as pm

import bgm_models as bgm
from benchmarks.common import TOY_RUN, call_r, sized, timed
from benchmarks.spatial.maps import Map

TUNE, COMPARED = 500, ["effect", "intercept", "spatial_rho", "precision", "graph"]
BURN_IN, THIN = sized((5000, 20), (20, 1))  # of CARBayes


class Chains(NamedTuple):
    """Draws, as chains by draws by entries, and the seconds for all of them."""

    log_risks: np.ndarray
    parameters: np.ndarray
    seconds: float


def in_pymc(model: pm.Model, draws: int) -> Chains:
    quiet = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
    pm.sample(2, tune=2, chains=1, model=model, **quiet)  # fills the caches
    options = quiet | {"draws": draws, "tune": TUNE, "chains": 2} | TOY_RUN
    result, seconds = timed(pm.sample, model=model, random_seed=1, **options)
    effect, *rest = (result.posterior[x].to_numpy() for x in COMPARED if x in result.posterior)
    parameters = np.concatenate([x.reshape(*x.shape[:2], -1) for x in rest], axis=2)
    return Chains(effect + rest[0][:, :, None], parameters, seconds)


def mcar(data: Map, draws: int) -> Chains:
    prior = bgm.priors.Separable(bgm.priors.GWishart())  # the first release's, and that of `nuts`
    return in_pymc(bgm.mcar(data.counts, data.edges, prior, expected=data.expected), draws)


def carbayes(data: Map, draws: int) -> Chains:
    with tempfile.TemporaryDirectory() as folder:
        tables = {"counts": data.counts, "expected": data.expected, "borders": data.borders() + 1}
        for name, table in tables.items():
            np.savetxt(Path(folder, name), table)
        call_r("spatial/carbayes.R", folder, BURN_IN, draws, THIN)
        log_risks, parameters = (
            np.fromfile(Path(folder, name)).reshape(2, draws, -1)
            for name in ("log_risks", "parameters")
        )
        return Chains(log_risks, parameters, float(Path(folder, "seconds").read_text()))
