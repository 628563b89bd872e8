"""Whether a run has settled. One rule ends a default run, warns of a short one, and is reported."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import listing
from bgm_models.results.communities import block_prior
from bgm_models.results.fit import Fit, all_fits, read_fit
from bgm_models.results.kept import kept
from bgm_models.results.monte_carlo import (
    FEWEST_DRAWS,
    LARGEST_ERROR,
    among_stuck_nodes,
    large_errors,
    mean_error,
    mixing,
)

LARGEST_RHAT, SMALLEST_ESS = 1.05, 100
MOST_CHECKED = 10  # entries of one variable; ArviZ takes about a millisecond for each
# Among thousands of people's own lags a few have two modes, which the networks do not feel.
SPARED = 0.01
OWN_NAMES = {x for key, x in vars(names).items() if key.isupper() and isinstance(x, str)}
OTHERS = "the model's other variables"
REDUNDANT = 0.02  # the share of a variance that the other variables leave
UNSETTLED = "The chains have not settled."
GO_ON = "To go on until it has settled, call bgm.sample(model, resume=result)."


@dataclass(frozen=True)
class Diagnosis:
    """A verdict on a run, and the worst R-hat and effective sample size of each quantity."""

    trustworthy: bool
    headline: str
    advice: str
    table: pd.DataFrame
    largest_error: float = 0.0
    """Of an edge's probability, among the edges that are in any doubt."""
    shortfall: float = 0.0
    """How many times as long the run would have to be, if its errors fell as they should."""
    graph_shortfall: float = 0.0
    """The same for the graph and all else, where only a `Purpose` has to settle."""

    def __str__(self) -> str:
        return f"{self.headline} {self.advice}"


class Purpose(NamedTuple):
    """What has to settle in a model that is not fitted for the sake of its graph."""

    variable: str
    in_words: str
    probabilities: str
    error: Callable[[Fit], float]
    """The Monte Carlo error of those probabilities."""


def _slowest(draws: np.ndarray, spared: float) -> np.ndarray:
    """Return the entries with the largest errors for their spread, after a ``spared`` share."""
    flat = draws.reshape(*draws.shape[:2], -1)
    if flat.shape[-1] <= MOST_CHECKED:
        return flat
    parts = np.array_split(flat, flat.size // 1_000_000 + 1, axis=-1)  # to spare the memory
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.concatenate([mean_error(x) / x.std(axis=(0, 1)) for x in parts])
    order = np.argsort(-np.where(np.isfinite(ratios), ratios, 0))
    return flat[..., order[int(spared * len(order)) :][:MOST_CHECKED]]


def _graph_quantities(fit: Fit) -> dict[str, np.ndarray]:
    """Return what must mix beside the edges: their number, any blocks, and K's diagonal."""
    quantities = {}
    if fit.has(names.GRAPH):
        quantities[f"the number of edges in {fit.var}"] = fit.graphs().sum(axis=-1)
    if fit.groups and fit.has(names.DIFFERENCE):
        quantities["the number of differences"] = fit.draws(names.DIFFERENCE).sum(axis=-1)
    if block_prior(fit) and fit.has(names.COMMUNITY):  # a block's number means nothing
        blocks = fit.draws(names.COMMUNITY)
        quantities[f"the number of blocks of {fit.var}"] = blocks.max(axis=-1) + 1.0
        sizes = [(blocks == k).sum(axis=-1) for k in np.unique(blocks)]
        quantities[f"the pairs that share a block of {fit.var}"] = np.square(sizes).sum(axis=0)
    if fit.has(names.PRECISION):
        diagonal = np.diagonal(fit.draws(names.PRECISION), axis1=-2, axis2=-1)
        quantities[f"the diagonal of {fit.prefix}{names.PRECISION}"] = np.log(diagonal)
    return quantities


def _worst(draws: np.ndarray, spared: float = 0) -> list[float]:
    """Return the largest R-hat and the smallest effective sample size."""
    checks = mixing(_slowest(draws, spared))
    return [float(checks["r_hat"].max()), float(checks["ess"].min())]


def _check_others(fits: list[Fit]) -> dict[str, list[float]]:
    """Return the `_worst` of each variable that `_graph_quantities` does not cover."""
    own = (names.GRAPH, names.DIFFERENCE, names.DEPARTURE, names.PRECISION, names.SCALED_PRECISION)
    covered = {fit.prefix + name for fit in fits for name in own}
    for fit in (fit for fit in fits if block_prior(fit) and fit.has(names.COMMUNITY)):
        covered |= {fit.prefix + names.COMMUNITY, fit.prefix + names.EDGE_RATE}
    return {
        str(name): _worst(variable.to_numpy(), SPARED * (names.PERSON in variable.dims))
        for name, variable in fits[0].dataset("posterior").items()
        if name not in covered and variable.dims[:2] == ("chain", "draw") and variable.size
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


def _edge_errors(fits: list[Fit]) -> np.ndarray:
    """Return the `large_errors` of all graphs, and of a joint model's differences."""
    if fits[0].groups:
        fits = [*fits, read_fit(fits[0].result, names.DIFFERENCE)]
    drawn = [fit for fit in fits if fit.has(fit.indicator)]
    return np.concatenate([[0], *(large_errors(fit, fit.probabilities()) for fit in drawn)])


def diagnose(result: Any, *, safe: bool = False, purpose: Purpose | None = None) -> Diagnosis:
    """Check every edge's error, and R-hat and the effective draws of all that else is read.

    A ``safe`` diagnosis names only this package's own variables.
    """
    fits = list(all_fits(result))
    if fits[0].is_mode:
        return _mode_verdict(result.converged)
    checks = {name: _worst(x) for fit in fits for name, x in _graph_quantities(fit).items()}
    checks |= other_checks(fits[0]) if safe else _check_others(fits)
    table, errors = pd.DataFrame(checks, ["r_hat", "ess"]).T.dropna(how="all"), _edge_errors(fits)
    fault = _fault(table, errors, fits)
    headline, advice = fault or ("The chains agree.", _figures(table, bool(fits[0].pairs.size)))
    figures = float(errors.max()), _shortfall(table, errors.max())
    found = Diagnosis(fault is None, headline, advice, table, *figures)
    return _for_purpose(found, errors, purpose, fits) if purpose else found


def _shortfall(table: pd.DataFrame, error: float) -> float:
    """Return the worst of a squared error, R-hat^2 - 1 and 1 / ESS, which fall as 1 / draws."""
    apart = (table["r_hat"].max() ** 2 - 1) / (LARGEST_RHAT**2 - 1)
    return float(
        np.nanmax([(error / LARGEST_ERROR) ** 2, apart, SMALLEST_ESS / table["ess"].min()])
    )


def _for_purpose(
    whole: Diagnosis, edge_errors: np.ndarray, purpose: Purpose, fits: list[Fit]
) -> Diagnosis:
    """Judge a run by its purpose alone, and say what else has not settled."""
    table, error = whole.table.filter([purpose.variable], axis=0), purpose.error(fits[0])
    figure = f"The Monte Carlo error of {purpose.probabilities} is {error:.3f}"
    fault = _fault(table, np.zeros(1), fits)
    if not fault and error >= LARGEST_ERROR:
        fault = UNSETTLED, f"{figure}, and should be under {LARGEST_ERROR}. {GO_ON}"
    verdict = whole.headline, f"{whole.advice} {figure}."
    if not whole.trustworthy:
        rest = (
            f"{figure}. The network has not settled, and is only a rough guide: the chains "
            f"disagree on {np.sum(edge_errors >= LARGEST_ERROR):,} of the edges, which are "
            "therefore undecided."
        )
        verdict = f"The chains agree on {purpose.in_words} and on {purpose.probabilities}.", rest
    headline, advice = fault or verdict
    return Diagnosis(
        fault is None,
        headline,
        advice,
        whole.table,
        error,
        _shortfall(table, error),
        whole.shortfall,
    )


def _figures(table: pd.DataFrame, has_edges: bool) -> str:
    edges = f"Every edge's probability has a Monte Carlo error under {LARGEST_ERROR}. " * has_edges
    if table.empty:
        return edges.strip()
    return (
        f"{edges}The largest R-hat is {table['r_hat'].max():.3f}, and every quantity checked has "
        f"at least {table['ess'].min():,.0f} effective draws."
    )


def _fault(table: pd.DataFrame, errors: np.ndarray, fits: list[Fit]) -> tuple[str, str] | None:
    """Return what is wrong with a run and what to do, if anything is."""
    sizes, stats = fits[0].dataset("posterior").sizes, fits[0].dataset("sample_stats")
    if sizes.get("chain", 1) < 2 or sizes.get("draw", 1) < FEWEST_DRAWS:
        advice = "Sample at least two chains, and preferably four, of some hundreds of draws."
        return "There are too few chains or draws to compare.", advice
    apart, short = table["r_hat"] > LARGEST_RHAT, table["ess"] < SMALLEST_ESS
    found = []
    if unsettled := np.count_nonzero(errors >= LARGEST_ERROR):
        found.append(
            f"They disagree on {unsettled:,} of the edges, which are therefore undecided: the "
            f"Monte Carlo error is up to {errors.max():.3f}, and should be under {LARGEST_ERROR}."
        )
        if stuck := sum(among_stuck_nodes(fit).sum() for fit in fits if fit.has(names.GRAPH)):
            found.append(f"So are all {stuck:,} pairs among the variables at which they are stuck.")
    if apart.any():
        worst = f"{table['r_hat'].max():.2f}" if table["r_hat"].max() < 100 else "over 100"
        found.append(
            f"R-hat is {worst} for {table['r_hat'].idxmax()}, and should be under {LARGEST_RHAT}."
        )
    elif short.any():
        found.append(
            f"The draws of {table['ess'].idxmin()} are worth only {table['ess'].min():.0f} "
            f"independent ones, and {SMALLEST_ESS} are needed."
        )
    if found:
        modes = f"If that does not help, they are held in different modes: {_way_out(fits)}."
        return UNSETTLED, " ".join([*found, GO_ON, *([modes] if apart.any() else [])])
    if divergences := int(stats["diverging"].sum()) if "diverging" in stats else 0:
        advice = "Raise target_accept, or reparameterise the variables that NUTS samples."
        return f"NUTS had {divergences} divergences.", advice
    return None


def _mode_verdict(converged: bool) -> Diagnosis:
    if not converged:
        advice = "Find the mode again with a larger max_iterations."
        return Diagnosis(False, "The search for a mode did not converge.", advice, pd.DataFrame())
    advice = (
        "It is one local mode, and carries no uncertainty: its probabilities take its precision as "
        "known. For intervals, sample with initvals=mode.initvals."
    )
    return Diagnosis(True, "The search for a mode converged.", advice, pd.DataFrame())


def _way_out(fits: list[Fit]) -> str:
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
    return (
        "try a sparser graph prior, or fewer variables"
        if fits[0].pairs.size
        else "try another prior"
    )
