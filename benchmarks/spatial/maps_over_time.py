"""What several years gain over one in simulations, and forecasts of a real map."""

import warnings
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
from scipy import special, stats

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import one_chain, sized
from benchmarks.figures import by_row, save
from bgm_models import priors

SIDE, YEARS, AHEAD = sized(10, 3), sized(10, 3), 3


def england() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the counts and the expected ones by area and year, and the borders."""
    folder = stand_ins.folder("england_pancreas", stand_ins.cancers_by_year)
    table = pd.read_csv(folder / "counts.csv", index_col=["area", "year"]).sort_index()
    counts, expected = (
        table.filter(like=x).rename(columns=lambda c: c[:-4]) for x in ("_obs", "_exp")
    )
    return counts, expected, pd.read_csv(folder / "edges.csv")


def log_risks(kind: str, grid: nx.Graph, rng: np.random.Generator) -> np.ndarray:
    """Return two responses' by area and year. Neither kind is drawn from the model's own prior."""
    laplacian, years = nx.laplacian_matrix(grid).toarray(), np.linspace(-1, 1, YEARS)[:, None]
    root = np.linalg.cholesky(np.linalg.inv(laplacian + 0.2 * np.eye(len(grid))))

    def pattern(sd: float) -> np.ndarray:
        maps = root @ rng.normal(size=(len(grid), 2)) + 0.3 * rng.normal(size=(len(grid), 2))
        return sd * (maps @ [[1, 0.6], [0, 0.8]])[:, None] / maps.std()

    if kind == "Each area has a trend":
        return pattern(0.2) + years * (0.1 + pattern(0.1))
    walk = np.concatenate([pattern(0.2), *(pattern(0.07) for _ in range(YEARS - 1))], axis=1)
    return walk.cumsum(axis=1) + rng.normal(0, 0.05, (YEARS, 2))


def simulation(kind: str, expected: float) -> dict[str, float]:
    rng, rows = np.random.default_rng(1), []
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE))
    pairs = pd.MultiIndex.from_product([list(grid), range(YEARS)], names=["area", "year"])
    for seed in range(sized(5, 1)):
        truth = log_risks(kind, grid, rng)
        counts = pd.DataFrame(rng.poisson(expected * np.exp(truth)).reshape(-1, 2), pairs)
        together = predictors(
            one_chain(bgm.mcar(counts, grid, time="year", expected=expected), 400, 150, seed)
        )
        lower, upper = np.quantile(together, [0.025, 0.975], axis=0)
        row = [np.mean((lower < truth) & (truth < upper))]
        for year in (YEARS // 2, YEARS - 1):
            alone = predictors(
                one_chain(
                    bgm.mcar(counts.xs(year, level=1), grid, expected=expected), 400, 100, seed
                )
            )
            row += [
                np.mean((x.mean(axis=0) - truth[:, year]) ** 2)
                for x in (together[:, :, year], alone)
            ]
        rows.append(row)
    covered, *errors = np.mean(rows, axis=0)
    cuts = 1 - np.sqrt(np.divide(errors[::2], errors[1::2]))
    return {"Error cut, middle year": cuts[0], "Last year": cuts[1], "Covered": covered}


def predictors(result: Any) -> np.ndarray:
    return (result.posterior["effect"] + result.posterior["intercept"]).to_numpy()[0]


def scores(risks: np.ndarray, counts: np.ndarray, expected: np.ndarray) -> dict[str, float]:
    """Score draws of the risks by the counts. A count on a limit is covered in part."""
    means = risks * expected
    below, through = (stats.poisson.cdf(counts - k, means).mean(axis=0) for k in (1, 0))
    inside = (through.clip(0.025, 0.975) - below.clip(0.025, 0.975)) / np.maximum(
        through - below, 1e-300
    )
    return {
        "Log score": np.mean(
            special.logsumexp(stats.poisson.logpmf(counts, means), 0, 1 / len(means))
        ),
        "Error of the counts": np.mean((means.mean(axis=0) - counts) ** 2) ** 0.5,
        "Covered": inside.mean(),
    }


def forecasts(back: int) -> dict[tuple[str, str], dict[str, float]]:
    """Score the years from `back` years before the end. The last ones are tried in more ways."""
    counts, expected, edges = england()
    years, last = counts.index.get_level_values("year"), counts.index.levels[1][-1 - back]
    held = (last < years) & (years <= last + AHEAD)
    future = [x[held].to_numpy().reshape(-1, AHEAD, x.shape[1]) for x in (counts, expected)]

    def model(prior: Any = None, columns: Any = slice(None)) -> pm.Model:
        past, whole = counts[years <= last].iloc[:, columns], expected.iloc[:, columns]
        return bgm.mcar(past, edges, prior, time="year", expected=whole)

    def ahead(model: pm.Model) -> np.ndarray:
        return bgm.forecast(one_chain(model, 1000, 200, 1), AHEAD, as_draws=True).to_numpy()

    result = one_chain(model(), 1000, 200, 1)
    one_year = bgm.mcar(counts.xs(last, level=1), edges, expected=expected.xs(last, level=1))
    alone = one_chain(one_year, 1000, 200, 1)
    draws = {
        "The default": bgm.forecast(result, AHEAD, as_draws=True).to_numpy(),
        "Its last year, carried forward": np.exp(predictors(result))[:, :, -1:],
        "A fit of that year alone, carried forward": np.exp(predictors(alone))[:, :, None],
    }
    if back == AHEAD:
        each = [ahead(model(None, [j])) for j in range(counts.shape[1])]
        draws |= {
            "Each response alone": np.concatenate(each, -1),
            "With a link between the two": ahead(model(priors.Separable())),
            "That under Leroux's prior": ahead(model(priors.Leroux())),
            "No lasting pattern": ahead(pm.do(model(), {"lasting_share": 0.0})),
        }
    return {(f"{last + 1} to {last + AHEAD}", k): scores(x, *future) for k, x in draws.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kinds = ["Each area has a trend", "The map walks at random"]
    rows = {
        (kind, count): simulation(kind, count) for kind in kinds for count in sized((5, 40), [5])
    }
    save("maps_over_time-simulation", by_row(rows, "Truth", "Expected count"), ".1%")
    found = {k: x for back in sized((3, 6, 9, 12), [3]) for k, x in forecasts(back).items()}
    forms = {"Error of the counts": ".2f", "Covered": ".1%"}
    save("maps_over_time-forecasts", by_row(found, "Years", "Forecast"), ".3f", forms)
