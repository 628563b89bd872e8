"""How many decomposable graphs there are of each size."""

import math
import os
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from platformdirs import user_cache_path
from rich.progress import track

from bgm_models.errors import ApproximationWarning, InputError, warn
from bgm_models.inputs.arguments import require_count
from custom_steps.decomposable.kernels.counting import ADDITIONS, DELETIONS, VISITS, walk

TABLE, TABLE_NODES = Path(__file__).with_name("decomposable_counts.npy"), 100
PASSES = 4  # independent, half of them up from the empty graph and half down from the complete one


def decomposable_counts(
    p: int,
    *,
    simulate: bool = False,
    visits: int | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Count the decomposable graphs on p labelled nodes by their number of edges.

    Up to p = 100 the counts are exact, from a shipped table. Beyond that they are an
    approximation by simulation, cached on disk, in which the sizes with a closed form (Lemmas 4
    and 5 of Armstrong et al.) stay exact. The manual gives its accuracy.

    Parameters
    ----------
    p : int
    simulate : bool
        Simulate afresh, even if the table or the cache has this p.
    visits : int, optional
        How many graphs of each size a fresh simulation looks at; the error falls as its square
        root. The default takes some minutes.
    random_seed : int or Generator
    progressbar : bool

    Returns
    -------
    DataFrame
        By size: ``count`` (infinite where it overflows a float), ``log_count``, and
        ``log_count_error``, the Monte Carlo error. ``attrs["method"]`` is ``"exact"`` or
        ``"simulated"``.

    Examples
    --------
    >>> decomposable_counts(4)["count"].tolist()
    [1.0, 6.0, 15.0, 20.0, 12.0, 6.0, 1.0]
    """
    require_count(p, "p", least=2)
    if visits is not None and not (simulate and visits >= 40):
        raise InputError("visits= must be at least 40, and goes with simulate=True.")
    if simulate:
        logs, errors = _simulate(p, visits, np.random.default_rng(random_seed), progressbar)
    elif p <= TABLE_NODES:
        first = math.comb(p, 3) + p - 2  # the entries of all smaller p come before
        logs = np.array(np.load(TABLE, mmap_mode="r")[first : first + math.comb(p, 2) + 1])
        errors = np.zeros_like(logs)
    else:
        logs, errors = _cached(p, progressbar)
    with np.errstate(over="ignore"):
        counts = pd.DataFrame({"count": np.exp(logs).round(), "log_count": logs})
    counts = counts.assign(log_count_error=errors).rename_axis("size")
    counts.attrs["method"] = "simulated" if simulate or p > TABLE_NODES else "exact"
    return counts


@cache
def log_counts(p: int) -> np.ndarray:
    """Return the log counts that a size-based prior divides by."""
    if p > TABLE_NODES:
        warn(
            f"Beyond {TABLE_NODES} nodes the size-based prior rests on simulated counts of "
            "decomposable graphs, which take some minutes the first time and are rough. "
            "priors.Bernoulli and priors.BetaBinomial need no counts.",
            ApproximationWarning,
        )
    return decomposable_counts(p)["log_count"].to_numpy()


def closed_form_counts(p: int) -> dict[int, int]:
    """Return the counts for up to five edges, and for up to two missing (Lemmas 4 and 5)."""
    pairs, squares = math.comb(p, 2), 3 * math.comb(p, 4)
    others = {4: squares, 5: 12 * math.comb(p, 5) + squares * (pairs - 6), pairs - 2: squares}
    sizes = [size for size in (*range(6), pairs - 2, pairs - 1, pairs) if 0 <= size <= pairs]
    return {size: math.comb(pairs, size) - others.get(size, 0) for size in sizes}


def _cached(p: int, progressbar: bool) -> np.ndarray:
    folder = Path(os.environ.get("BGM_MODELS_CACHE") or user_cache_path("bgm-models"))
    path = folder / f"decomposable_counts_{p}.npy"
    if path.exists():
        return np.load(path)
    folder.mkdir(parents=True, exist_ok=True)
    table = _simulate(p, None, np.random.default_rng(p), progressbar)
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as partial:
        np.save(partial, table)
    os.replace(partial.name, path)
    return table


def _simulate(p: int, visits: int | None, rng: np.random.Generator, progress: bool) -> np.ndarray:
    """Return the log counts and their errors.

    One walk over all sizes would take too long to cross them, so it is held in a window of
    sizes that slides from one end to the other.
    """
    pairs, known = math.comb(p, 2), closed_form_counts(p)
    logs, errors = np.zeros((2, pairs + 1))
    logs[list(known)] = [math.log(count) for count in known.values()]
    if len(known) == pairs + 1:
        return np.array([logs, errors])
    visits = visits or int(np.clip(2e9 / pairs**2, 40, 100_000))
    proposals = min(pairs // 2, 500)  # between counts of the legal moves, which cost as much
    windows = [(max(0, low), min(pairs, low + 4 * p)) for low in range(-3 * p, pairs, p)]
    tallies, ratios = np.zeros((PASSES, 3, pairs + 1)), np.ones((PASSES, pairs))
    graphs = [(run % 2 * (1 - np.eye(p))).astype(np.int8) for run in range(PASSES)]
    for at in track(range(len(windows)), f"Counting graphs on {p} nodes", disable=not progress):
        for run, (graph, tally) in enumerate(zip(graphs, tallies, strict=True)):
            low, high = windows[-1 - at if run % 2 else at]
            stops = max(1, visits * (high - low) // (4 * PASSES))
            walk(graph, tally, ratios[run], True, (low, high), stops, proposals, rng)
            # Sizes that the window is about to leave, but that the walk has missed.
            for size in range(low, high + 1)[:: -1 if run % 2 else 1][: p + 1]:
                while tally[VISITS, size] == 0:
                    near = (max(0, size - 2), min(pairs, size + 2))
                    walk(graph, tally, ratios[run], True, near, 4, proposals, rng)
    means = tallies / tallies[:, [VISITS]]
    steps = np.log(means[:, ADDITIONS, :-1] / means[:, DELETIONS, 1:])[:, 5 : pairs - 2]
    # The steps must add up to the known count at the far end; the noisier ones make up the gap.
    variance = np.convolve(np.pad(steps.var(axis=0), p, "reflect"), np.ones(2 * p + 1), "valid")
    gap = logs[pairs - 2] - logs[5] - steps.sum(axis=1, keepdims=True)
    paths = logs[5] + np.cumsum(steps + gap * variance / variance.sum(), axis=1)[:, :-1]
    logs[6 : pairs - 2] = paths.mean(axis=0)
    errors[6 : pairs - 2] = paths.std(axis=0, ddof=1) / math.sqrt(PASSES)
    return np.array([logs, errors])
