"""Write map_over_time.json by NUTS. Usage: python -m tests.reference.map_over_time."""

import json

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats

from tests.spatial.test_time_sampler import DF, RATE, SD, STEP, TIMES, C, X, Y
from tests.support import REFERENCE, mcse

NAMES = "effect", "intercept", "slope", "step_sd", "spatial_rho", "persistence", "lasting_share"


def by_nuts():
    """Return the draws under each of the two graphs, and the edge's probability.

    K is U'U, by Bartlett's decomposition. The Bayes factor is the mean, over the draws without the
    edge, of the likelihood with a new off-diagonal entry from its prior, over that without.
    """
    eigenvalues, vectors = np.linalg.eigh(np.diag(C.sum(axis=0)) - C)
    with pm.Model():
        edge = pm.Data("edge", 0.0)
        rho, persistence, lasting = (
            pm.Uniform(x) for x in ("spatial_rho", "persistence", "lasting_share")
        )
        first = pm.ChiSquared("first", DF) + edge * pm.ChiSquared("extra", 1)
        a, b, c = pt.sqrt(first), edge * pm.Normal("off"), pt.sqrt(pm.ChiSquared("second", DF))
        z, parts = pm.Normal("z", shape=(4, 4, 2)), []
        for kept in (0, persistence, persistence**2):
            parts.append(kept * (parts[-1] if parts else 0) + pt.sqrt(1 - kept**2) * z[len(parts)])
        maps = pt.sqrt(lasting) * z[3] + pt.sqrt(1 - lasting) * pt.stack(parts)
        maps = (
            vectors[:, :, None, None]
            * maps.transpose(1, 0, 2)
            / pt.sqrt(1 + rho * (eigenvalues - 1))[:, None, None]
        ).sum(1)
        effect = pm.Deterministic(
            "effect", pt.stack([(maps[..., 0] - b * maps[..., 1] / c) / a, maps[..., 1] / c], -1)
        )
        drift = pm.Normal("drift", 0, STEP, shape=2)
        step_sd = pm.HalfNormal("step_sd", STEP, shape=2)
        gaps = np.diff(TIMES, prepend=0)[:, None]
        steps = gaps * drift + np.sqrt(gaps) * step_sd * pm.Normal("steps", shape=(3, 2))
        level = pm.Deterministic("intercept", pm.Normal("start", 0, SD, shape=2) + steps.cumsum(0))
        slope = pm.Normal("slope", 0, SD / X.std(), shape=(1, 2))
        eta = (effect + level).reshape((12, 2)) + X.to_numpy()[:, None] * slope
        seen = Y["a"].notna().to_numpy()
        pm.Binomial("a", 8, logit_p=eta[seen, 0], observed=Y["a"][seen])
        pm.Normal("b", eta[:, 1], 0.5, observed=Y["b"])
        found = []
        for value in (0.0, 1.0):
            pm.set_data({"edge": value})
            result = pm.sample(
                3000,
                tune=400,
                chains=1,
                random_seed=1,
                progressbar=False,
                compute_convergence_checks=False,
            )
            found.append({name: x.to_numpy()[0] for name, x in result.posterior.items()})
    x, rng = found[0], np.random.default_rng(0)
    rest = (x["intercept"][:, None, :, 0] + X.to_numpy().reshape(4, 3) * x["slope"][..., :1])[
        :, None
    ]
    extra, off = rng.chisquare(1, (3000, 50, 1, 1)), rng.normal(size=(3000, 50, 1, 1))
    first, (u, v) = x["first"].reshape(-1, 1, 1, 1), np.moveaxis(x["effect"], -1, 0)[:, :, None]
    logps = [
        np.nansum(
            stats.binom.logpmf(Y["a"].to_numpy().reshape(4, 3), 8, special.expit(rest + each)),
            (2, 3),
        )
        for each in ((u * first**0.5 - off * v) / (first + extra) ** 0.5, u)
    ]
    ratios = np.exp(logps[0] - logps[1]).mean(axis=1)
    odds = RATE / (1 - RATE) * ratios.mean()
    return found, odds / (1 + odds), odds / (1 + odds) ** 2 * mcse(ratios) / ratios.mean()


if __name__ == "__main__":
    draws, *edge = by_nuts()
    means = [
        {k: np.round([x[k].mean(axis=0), mcse(x[k])], 5).tolist() for k in NAMES} for x in draws
    ]
    (REFERENCE / "map_over_time.json").write_text(
        json.dumps({"edge": edge, "by_graph": means}) + "\n"
    )
