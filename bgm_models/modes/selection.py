"""Scores for the modes of a path; the smallest is best."""

from collections.abc import Sequence

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.modes.mode import Mode
from bgm_models.modes.search import Search
from bgm_models.tasks import Runner

FOLDS, SUBSAMPLES, LARGEST_INSTABILITY, EBIC_GAMMA = 5, 20, 0.05, 0.5


def information(search: Search, modes: Sequence[Mode], criterion: str) -> np.ndarray:
    """Return AIC, BIC or EBIC: -2 log likelihood, and a price for each free entry."""
    search.begin()
    p, price = modes[0].initvals[names.PRECISION].shape[-1], np.log(search.rows)
    price = {"aic": 2, "bic": price, "ebic": price + 4 * EBIC_GAMMA * np.log(p)}[criterion]
    fits = search.fits(modes)
    return np.array([price * entries - 2 * log_likelihood for log_likelihood, entries in fits])


def _shuffled_ranks(search: Search, criterion: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's place in a random order of its group, and the size of that group."""
    member = search.part.layer.member
    if member is None or np.bincount(member).min() < FOLDS:
        raise InputError(
            f"{criterion!r} refits on some of the rows, so it needs rows, and {FOLDS} in every "
            "group. Use 'bic', 'ebic' or 'aic'."
        )
    place, sizes = np.empty(len(member), int), np.bincount(member)
    for g, size in enumerate(sizes):
        place[member == g] = search.rng.permutation(size)
    return place, sizes[member]


def _held_out_scores(search: Search, grid: list[float], held: np.ndarray, seed: int) -> list[float]:
    search.begin(~held, seed)
    return [search.part.layer.predictive(mode.initvals, held) for mode in search.walk(grid)]


def cross_validation(search: Search, modes: Sequence[Mode], runner: Runner) -> np.ndarray:
    """Return minus the mean log density of a held-out row."""
    fold, grid = _shuffled_ranks(search, "cv")[0] % FOLDS, [mode.v0 for mode in modes]
    tasks = [(search, grid, fold == held, search.rng.integers(2**62)) for held in range(FOLDS)]
    return -np.sum(list(runner.map(_held_out_scores, tasks, "Cross-validating")), axis=0) / len(
        fold
    )


def _subsample_edges(search: Search, grid: list[float], rows: np.ndarray, seed: int) -> np.ndarray:
    search.begin(rows, seed)
    return np.array([mode.edges for mode in search.walk(grid)])


def instability(search: Search, modes: Sequence[Mode], runner: Runner) -> np.ndarray:
    """Return the StARS instability (Liu, Roeder and Wasserman, 2010), made monotone in v0."""
    grid, tasks = [mode.v0 for mode in modes], []
    for _ in range(SUBSAMPLES):
        place, size = _shuffled_ranks(search, "stars")
        rows = place < np.minimum(0.8 * size, 10 * np.sqrt(size)).round()
        tasks.append((search, grid, rows, search.rng.integers(2**62)))
    shares = sum(runner.map(_subsample_edges, tasks, "Subsampling")) / SUBSAMPLES
    return np.maximum.accumulate(np.mean(2 * shares * (1 - shares), axis=1)[::-1])[::-1]
