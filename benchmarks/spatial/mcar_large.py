"""Each spatial prior's time for a draw as a grid grows, and default runs on 3,000 areas."""

from typing import Any

import pymc as pm

import bgm_models as bgm
from benchmarks.common import TOY_RUN, one_chain, sized, timed, verdict
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh
from benchmarks.spatial.cancer_maps import DEFAULT, PRIORS

RESPONSES = sized(6, 3)
SHAPES = sized([(15, 20), (25, 40), (50, 60)], [(3, 3)])


def grid_model(shape: tuple[int, int], prior: str) -> pm.Model:
    counts, expected, grid = bgm.datasets.grid_counts(shape, RESPONSES, random_seed=1)
    return bgm.mcar(counts, grid, PRIORS[prior], expected=expected)


def milliseconds(model: pm.Model) -> float:
    *_, short = (timed(one_chain, model, 2, 0, 1)[1] for _ in range(2))
    more = sized(30, 10)
    return 1000 * (timed(one_chain, model, 2 + more, 0, 1)[1] - short) / more


def default_run(prior: str) -> dict[str, Any]:
    model = grid_model(SHAPES[-1], prior)
    result, seconds = timed(bgm.sample, model, random_seed=1, progressbar=False, **TOY_RUN)
    return {"Fit": f"{seconds:.0f} s", "Checks, R-hat": verdict(result)}


if __name__ == "__main__":
    times = {
        shape[0] * shape[1]: {f"`{x}`": milliseconds(grid_model(shape, x)) for x in PRIORS}
        for shape in SHAPES
    }
    save("mcar_large-draws", by_row(times, "Areas"))
    runs = {f"`{prior}`": fresh(default_run, prior) for prior in (DEFAULT, "Multifold()")}
    rows = {x: row | {"Memory": f"{gigabytes:.1f} GB"} for x, (row, gigabytes) in runs.items()}
    save("mcar_large-runs", by_row(rows, "Prior"))
