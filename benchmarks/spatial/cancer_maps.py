"""The default and the paper's priors on real cancer counts."""

from typing import Any

import arviz as az

import bgm_models as bgm
from benchmarks.common import TOY_RUN
from benchmarks.figures import by_row, save
from benchmarks.spatial.maps import largest_r_hat, read
from bgm_models import priors

DEFAULT = "Separable()"
PRIORS = {
    DEFAULT: priors.Separable(),
    "Separable(GWishart())": priors.Separable(priors.GWishart()),
    "Heterogeneous()": priors.Heterogeneous(),
    "Heterogeneous(reference=0)": priors.Heterogeneous(reference=0),
    "Coregional()": priors.Coregional(),
    "Multifold()": priors.Multifold(),
}
FITS = {"Germany": list(PRIORS), "California": list(PRIORS), "Georgia": list(PRIORS)[:2]}


def fit(place: str, prior: str) -> dict[str, Any]:
    counts, edges, expected = read(place)
    model = bgm.mcar(counts, edges, PRIORS[prior], expected=expected)
    result = bgm.sample(model, random_seed=1, progressbar=False, **{"cores": 1} | TOY_RUN)
    criterion, loo = bgm.dic(result), az.loo(result, pointwise=True)
    return {
        "R-hat": largest_r_hat(result),
        "Edges": float(result.posterior["graph"].sum("edge").mean()),
        "DIC": criterion.value,
        "pD": criterion.p_d,
        "LOO deviance": -2 * loo.elpd_loo,
        "Pareto k > 0.7": float((loo.pareto_k > 0.7).mean()),
    }


if __name__ == "__main__":
    rows = {(place, f"`{x}`"): fit(place, x) for place, chosen in FITS.items() for x in chosen}
    forms = {"R-hat": ".3f", "Edges": ".1f", "Pareto k > 0.7": ".0%"}
    save("cancer_maps", by_row(rows, "Map", "Prior"), ",.0f", forms)
