"""What the studies share: one core, toy sizes, quiet and timed runs, and scores."""

import logging
import os
import subprocess
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pymc as pm
from scipy import stats
from threadpoolctl import threadpool_limits

import bgm_models as bgm
from benchmarks import TOY, TOY_MODE
from bgm_models.families import diagnose

Value = TypeVar("Value")

TOY_RUN = {"draws": 20, "tune": 5, "chains": 2, "cores": 1} if TOY else {}
"""Options for ``bgm.sample``; none at full size."""

logging.getLogger("pymc").setLevel(logging.ERROR)
threadpool_limits(1)


def sized(full: Value, toy: Value) -> Value:
    return toy if TOY else full


def skipped(peer: str) -> bool:
    """Return whether a peer is left out, as all are at toy size, and if so say it."""
    if TOY_MODE == "1":
        say_once(f"Skipped at toy size: {peer}.")
    return TOY_MODE == "1"


@cache
def say_once(text: str) -> None:
    print(text, flush=True)


def timed(function: Callable[..., Value], *args: Any, **kwargs: Any) -> tuple[Value, float]:
    start = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - start


def processor_seconds() -> float:
    """Return the processor time of this process, and of those that it has waited for."""
    return sum(os.times()[:4])


def one_chain(
    model: pm.Model, draws: int, tune: int, seed: int, sweeps: int | None = None, **kwargs: Any
) -> Any:
    if TOY:
        draws, tune = min(draws, TOY_RUN["draws"]), min(tune, TOY_RUN["tune"])
    quiet = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
    options = quiet | {"graph_step": {"sweeps": sweeps}} | kwargs
    return pm.sample(draws, tune=tune, model=model, random_seed=seed, **options)


def call_r(script: str, *arguments: Any) -> None:
    command = ["Rscript", Path(__file__).parent / script, *map(str, arguments)]
    one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    subprocess.run(command, env=one_core, check=True, stdout=subprocess.DEVNULL)


def f1(found: np.ndarray, truth: np.ndarray) -> float:
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def upper(matrix: Any) -> np.ndarray:
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


def halves(result: Any) -> list[np.ndarray]:
    """Return the edge probabilities of the even chains, and of the odd ones."""
    return [upper(bgm.edge_probabilities(result.isel(chain=slice(k, None, 2)))) for k in (0, 1)]


def verdict(result: Any) -> str:
    """Say whether a run passes the checks of `bgm.sample`, with its largest R-hat."""
    found = diagnose(result)
    return f"{'Pass' if found.trustworthy else 'Warn'}, {found.table['r_hat'].max():.2f}"


def true_edges(precision: np.ndarray) -> np.ndarray:
    return np.abs(upper(precision)) > 1e-9


def auc(scores: np.ndarray, truth: np.ndarray) -> float:
    pairs_in_order = stats.mannwhitneyu(scores[truth], scores[~truth]).statistic
    return pairs_in_order / (truth.sum() * (~truth).sum())
