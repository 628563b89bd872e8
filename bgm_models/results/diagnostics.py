"""Whether the chains agree, in numbers from ArviZ and in plain words."""

from dataclasses import dataclass
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from bgm_models import names
from bgm_models.errors import listing
from bgm_models.results.communities import block_prior
from bgm_models.results.fit import Fit, all_fits
from bgm_models.results.kept import kept
from custom_steps.core.compat import arviz_uncompiled

LARGEST_RHAT, SMALLEST_ESS = 1.05, 100
MOST_CHECKED = 100  # entries of one variable; ArviZ takes about a millisecond for each
FEWEST_DRAWS = 4
MORE_WORK = 5  # times the sweeps of a run that fell short
OWN_NAMES = {x for key, x in vars(names).items() if key.isupper() and isinstance(x, str)}
OTHERS = "the model's other variables"
REDUNDANT = 0.02  # the share of a variance that the other variables leave


def mixing(draws: np.ndarray) -> pd.DataFrame:
    """Return split R-hat and the effective sample size of the mean, for chain x draw x entry.

    Both are NaN for an entry that never changes, and R-hat is so for a single chain.
    """
    table = pd.DataFrame(np.nan, index=range(draws.shape[-1]), columns=["r_hat", "ess"])
    varies = (draws != draws[:1, :1]).any(axis=(0, 1))
    if draws.shape[1] < FEWEST_DRAWS or not varies.any():
        return table
    for some in np.array_split(np.flatnonzero(varies), varies.sum() // 1000 + 1):
        values = draws[..., some] - draws[..., some].mean(axis=(0, 1))
        values /= np.abs(values).max(axis=(0, 1))
        data = xr.Dataset({"x": (("chain", "draw", "entry"), values)})
        with np.errstate(divide="ignore", invalid="ignore"), arviz_uncompiled():
            table.loc[some, "ess"] = az.ess(data, method="mean")["x"].to_numpy()
            if len(draws) > 1:
                table.loc[some, "r_hat"] = az.rhat(data, method="split")["x"].to_numpy()
    return table


@dataclass(frozen=True)
class Diagnosis:
    """A verdict on a run, and the worst R-hat and effective sample size of each quantity."""

    trustworthy: bool
    headline: str
    advice: str
    table: pd.DataFrame

    def __str__(self) -> str:
        return f"{self.headline} {self.advice}"


def _spread(draws: np.ndarray) -> np.ndarray:
    """Return at most `MOST_CHECKED` evenly spaced entries."""
    flat = draws.reshape(*draws.shape[:2], -1)
    return flat[..., :: -(-flat.shape[-1] // MOST_CHECKED)]


def _graph_quantities(fit: Fit) -> dict[str, np.ndarray]:
    """Return what must mix: the size, the edges in most doubt, and the precision's diagonal."""
    quantities = {}
    if fit.has(names.GRAPH):
        graphs = fit.draws(names.GRAPH)
        doubt = 0.5 - np.abs(graphs.mean(axis=(0, 1)) - 0.5)
        doubtful = np.argsort(-doubt)[: min(MOST_CHECKED, int((doubt > 0.05).sum()))]
        quantities[f"the number of edges in {fit.var}"] = graphs.sum(axis=-1, keepdims=True)
        quantities[f"the uncertain edges of {fit.var}"] = graphs[..., doubtful]
    if block_prior(fit) and fit.has(names.COMMUNITY):  # a block's number means nothing
        blocks = fit.draws(names.COMMUNITY)
        quantities[f"the number of blocks of {fit.var}"] = blocks.max(axis=-1, keepdims=True) + 1.0
        sizes = [(blocks == k).sum(axis=-1, keepdims=True) for k in np.unique(blocks)]
        quantities[f"the pairs that share a block of {fit.var}"] = np.square(sizes).sum(axis=0)
    if fit.has(names.PRECISION):
        diagonal = np.diagonal(fit.draws(names.PRECISION), axis1=-2, axis2=-1)
        quantities[f"the diagonal of {fit.prefix}{names.PRECISION}"] = _spread(np.log(diagonal))
    return quantities


def _worst(draws: np.ndarray) -> list[float]:
    """Return the largest R-hat and the smallest effective sample size."""
    checks = mixing(draws)
    return [float(checks["r_hat"].max()), float(checks["ess"].min())]


def _check_others(fits: list[Fit]) -> dict[str, list[float]]:
    """Return the `_worst` of each variable that `_graph_quantities` does not cover."""
    own = (names.GRAPH, names.DIFFERENCE, names.PRECISION, names.SCALED_PRECISION)
    covered = {fit.prefix + name for fit in fits for name in own}
    for fit in (fit for fit in fits if block_prior(fit) and fit.has(names.COMMUNITY)):
        covered |= {fit.prefix + names.COMMUNITY, fit.prefix + names.EDGE_RATE}
    return {
        str(name): _worst(_spread(variable.to_numpy()))
        for name, variable in fits[0].dataset("posterior").items()
        if name not in covered and variable.dims[:2] == ("chain", "draw")
    }


@kept
def other_checks(fit: Fit) -> dict[str, list[float]]:
    """Return those checks, with a user's own variables as one: their names may be people's."""
    fits = list(all_fits(fit.result))
    checks = {} if fit.is_mode else _check_others(fits)
    ours = {x.prefix + name for x in (fit.whole(), *fits) for name in OWN_NAMES}
    if others := [checks.pop(name) for name in list(checks) if name not in ours]:
        r_hat, ess = np.transpose(others)
        checks[OTHERS] = [float(np.fmax.reduce(r_hat)), float(np.fmin.reduce(ess))]
    return checks


def diagnose(result: Any, *, safe: bool = False) -> Diagnosis:
    """Check what matters in a run, in a time that hardly grows with the number of edges.

    A ``safe`` diagnosis names only this package's own variables.
    """
    fits = list(all_fits(result))
    if fits[0].is_mode:
        return _mode_verdict(result.converged)
    posterior = fits[0].dataset("posterior")
    quantities = {name: x for fit in fits for name, x in _graph_quantities(fit).items()}
    if fits[0].has(names.DIFFERENCE) and fits[0].groups:
        quantities["the number of differences"] = (
            fits[0].draws(names.DIFFERENCE).sum(-1, keepdims=True)
        )
    checks = {name: _worst(draws) for name, draws in quantities.items()}
    checks |= other_checks(fits[0]) if safe else _check_others(fits)
    table = pd.DataFrame(checks, ["r_hat", "ess"]).T.dropna(how="all")
    stats = fits[0].dataset("sample_stats")
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    chains, draws = posterior.sizes.get("chain", 1), posterior.sizes.get("draw", 1)
    verdict = _verdict(table, chains, draws, divergences, fits)
    name, words = fits[0].factory.main_result or ("", "")
    if not verdict.trustworthy and name in table.index:
        main = _verdict(table.loc[[name]], chains, draws, divergences, fits)
        return _partial_verdict(verdict, main, words) if main.trustworthy else verdict
    return verdict


def _partial_verdict(whole: Diagnosis, main: Diagnosis, words: str) -> Diagnosis:
    r_hat, ess = main.table.iloc[0]
    advice = (
        f"For {words} the largest R-hat is {r_hat:.3f}, with at least {ess:,.0f} effective draws. "
        f"Before you read the graph or the other variables: {whole.advice}"
    )
    headline = f"The chains agree on {words}, but not yet on all else."
    return Diagnosis(False, headline, advice, whole.table)


def _mode_verdict(converged: bool) -> Diagnosis:
    if not converged:
        advice = "Find the mode again with a larger max_iterations."
        return Diagnosis(False, "The search for a mode did not converge.", advice, pd.DataFrame())
    advice = (
        "It is one local mode, and carries no uncertainty: its probabilities take its precision as "
        "known. For intervals, sample with initvals=mode.initvals."
    )
    return Diagnosis(True, "The search for a mode converged.", advice, pd.DataFrame())


def _more_sweeps(fit: Fit) -> str:
    stats, name = fit.dataset("sample_stats"), f"{fit.var}_sweeps"
    sweeps = MORE_WORK * int(stats[name].max()) if name in stats else 50
    return f"Run longer with more work for each draw, as in graph_step={{'sweeps': {sweeps}}}"


def _way_out_of_modes(fits: list[Fit]) -> str:
    """Say what to do about chains that stay apart, from the columns and the prior."""
    for fit in (fit for fit in fits if fit.has(names.PRECISION)):
        precision = fit.pooled(names.PRECISION)[-1]
        inflation = np.diagonal(precision * np.linalg.inv(precision), axis1=-2, axis2=-1)
        inflation = np.atleast_2d(inflation).max(axis=0)
        alike = np.argsort(-inflation)[: np.count_nonzero(inflation > 1 / REDUNDANT)].tolist()
        if alike:
            return (
                f"the other columns explain over {1 - REDUNDANT:.0%} of "
                f"{listing([fit.nodes[j] for j in alike], 5)}, so these can stand in for each "
                "other. Drop or combine some of them"
            )
    if any(getattr(fit.prior, "decomposable", False) for fit in fits):
        return "try priors.GWishart in place of the decomposable prior"
    return "try a sparser graph prior, or fewer variables"


def _verdict(
    table: pd.DataFrame, chains: int, draws: int, divergences: int, fits: list[Fit]
) -> Diagnosis:
    longer = _more_sweeps(fits[0])
    if chains < 2 or draws < FEWEST_DRAWS:
        advice = "Sample at least two chains, and preferably four, of some hundreds of draws."
        return Diagnosis(False, "There are too few chains or draws to compare.", advice, table)
    if table["r_hat"].max() > LARGEST_RHAT:
        worst = f"{table['r_hat'].max():.2f}" if table["r_hat"].max() < 100 else "over 100"
        advice = (
            f"R-hat is {worst} for {table['r_hat'].idxmax()}, and should be under {LARGEST_RHAT}. "
            f"{longer}, and raise tune. If that does not help, the chains are held in different "
            f"modes: {_way_out_of_modes(fits)}. The r_hat of edge_summary shows which edges are in "
            "dispute."
        )
        return Diagnosis(False, "The chains disagree, so do not rely on this run.", advice, table)
    if table["ess"].min() < SMALLEST_ESS:
        advice = (
            f"The draws of {table['ess'].idxmin()} are worth only {table['ess'].min():.0f} "
            f"independent ones, and {SMALLEST_ESS} are needed. {longer}."
        )
        return Diagnosis(False, "The chains agree so far, but the run is too short.", advice, table)
    if divergences:
        advice = "Raise target_accept, or reparameterise the variables that NUTS samples."
        return Diagnosis(False, f"NUTS had {divergences} divergences.", advice, table)
    advice = "Nothing that was checked varies between draws."
    if len(table):
        advice = (
            f"The largest R-hat is {table['r_hat'].max():.3f}, and every quantity checked has at "
            f"least {table['ess'].min():,.0f} effective draws."
        )
    return Diagnosis(True, "The chains agree.", advice, table)
