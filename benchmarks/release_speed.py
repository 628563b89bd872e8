"""Today's code against the second release, for the same priors and the same numbers of draws."""

import warnings
from typing import Any

import bgm_models as bgm
from benchmarks import SECOND_RELEASE
from benchmarks.common import TOY_RUN, sized, skipped, timed
from benchmarks.end_to_end import prepare
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh, in_release
from bgm_models import priors

RUN = {"draws": 500, "tune": 100, "chains": 2, "random_seed": 1, "progressbar": False} | TOY_RUN
REPEATS = sized(2, 1)


def cases() -> dict[tuple[str, str], dict[str, Any]]:
    """Return each factory's keywords. They name the priors, since the defaults differ."""
    learned, decomposable = priors.GWishart(scale="learned"), priors.HyperInverseWishart()
    sides = {"row_prior": decomposable, "column_prior": decomposable}
    return {
        ("ggm", "GWishart"): {"prior": learned},
        ("ggm", "AdaptiveSlab"): {"prior": priors.AdaptiveSlab()},
        ("ggm", "SpikeSlab"): {"prior": priors.SpikeSlab()},
        ("ggm", "HyperInverseWishart"): {"prior": decomposable},
        ("copula_ggm", "GWishart"): {"prior": learned},
        ("joint_ggm", "FusedLasso"): {"prior": priors.FusedLasso()},
        ("latent_ggm", "SpikeSlabCorrelation"): {"prior": priors.SpikeSlabCorrelation()},
        ("latent_mixture", "SpikeSlabCorrelation"): {"prior": priors.SpikeSlabCorrelation()},
        ("mcar", "GWishart"): {"prior": priors.Separable(priors.GWishart())},
        ("matrix_normal_ggm", "HyperInverseWishart"): sides,
        ("matrix_dlm", "HyperInverseWishart"): sides,
    }


def seconds(factory: str, keywords: dict[str, Any], run: dict[str, Any]) -> float:
    arguments, given = prepare(factory, 1)
    if factory == "matrix_dlm":
        arguments[1] = [bgm.dlm.Level(0.95)]
    build = getattr(bgm, factory)
    return timed(lambda: bgm.sample(build(*arguments, **given, **keywords), **run))[1]


def all_seconds() -> dict[tuple[str, str], float]:
    warnings.simplefilter("ignore")
    found = {}
    for (factory, prior), keywords in cases().items():
        seconds(factory, keywords, RUN | {"draws": 5, "tune": 5, "cores": 1})  # loads the kernels
        found[factory, prior] = min(seconds(factory, keywords, RUN) for _ in range(REPEATS))
    return found


if __name__ == "__main__":
    today = fresh(all_seconds).value
    before = today if skipped("the release") else in_release(all_seconds, commit=SECOND_RELEASE)
    rows = {
        tuple(f"`{x}`" for x in case): {
            "The release, seconds": before[case],
            "Today, seconds": today[case],
            "Times as fast": before[case] / today[case],
        }
        for case in today
    }
    save("release_speed", by_row(rows, "Factory", "Prior"), ".2f")
