"""Posterior modes, by the search that suits a model's family."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from rich.progress import track

from bgm_models.errors import ConvergenceWarning, InputError, warn
from bgm_models.families import offered_for
from bgm_models.modes.mode import Mode
from bgm_models.modes.path import ModePath, Settings

WIDENED_NOTE = (
    "With so few rows the default spike would find edges in noise, so it was widened to "
    "v0 = {:.3g}. Give SpikeSlab a v0 to hold it, or choose one with mode_path."
)


def find_mode(
    model: pm.Model, *, tol: float = 1e-4, max_iterations: int = 5000, random_seed: Any = 0
) -> Mode:
    """Find a posterior mode by ECM, at the prior's own ``v0``.

    The posterior has many local modes, and a narrow spike holds entries wherever they start. So
    the search begins with a wider spike, and narrows it: in ten steps under a joint prior (the
    thesis's dynamic posterior exploration), and in one under ``SpikeSlab``. For a copula the
    E-step is a stochastic approximation. To choose ``v0`` from the data, use `mode_path`.

    Where the rows are few, the default ``v0`` of ``SpikeSlab`` would find edges in noise. It is
    then widened, as the mode's ``v0`` and ``notes`` show. One that you give is kept.

    Parameters
    ----------
    model : pm.Model
        From `ggm` or `copula_ggm` with ``priors.SpikeSlab``, or from `joint_ggm` with
        ``priors.FusedLasso`` or ``priors.GroupLasso``.
    tol : float
        Stop when no entry of the precision moves by more than this, relative to its diagonal.
        For a copula it is at least 0.004.
    max_iterations : int
        Stop anyway after this many, with a `ConvergenceWarning`.
    random_seed : int or Generator
        Matters only for a copula.

    Returns
    -------
    Mode

    Examples
    --------
    >>> from bgm_models import datasets, ggm, priors
    >>> find_mode(ggm(datasets.exam_marks(), priors.SpikeSlab(v0=0.1)))
    <Mode at v0=0.1: 6 edges, converged>
    """
    search = offered_for(model, "modes", "find_mode").search(
        model, tol, max_iterations, random_seed
    )
    *_, mode = search.walk([*search.lead_in(), v0 := search.final_spike()])
    if v0 != search.prior.v0:
        mode.notes.append(WIDENED_NOTE.format(v0))
    _warn_if_unconverged([mode])
    return mode


def mode_path(
    model: pm.Model,
    v0: Any = None,
    *,
    tol: float | None = None,
    max_iterations: int = 2000,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> ModePath:
    """Find the posterior mode at each of several spike widths, in place of the prior's ``v0``.

    Parameters
    ----------
    model : pm.Model
        As for `find_mode`.
    v0 : sequence of float, optional
        Running from dense graphs to sparse ones: rising under ``SpikeSlab``, and falling under a
        joint prior. The default is 40 values that suit the number of rows, or for a joint prior
        ten with 1/v0 evenly spaced from 6 to the prior's own.
    tol, max_iterations, random_seed
        As for `find_mode`, but the default ``tol`` is 0.1 / sqrt(rows), a tenth of a standard
        error. The seed also fixes the folds and subsamples of ``select``.
    progressbar : bool

    Returns
    -------
    ModePath
        A sequence of `Mode`, with ``select(criterion)`` and ``summary()``.

    Examples
    --------
    >>> from bgm_models import datasets, ggm, priors
    >>> len(mode_path(ggm(datasets.exam_marks(), priors.SpikeSlab()), progressbar=False))
    40
    """
    finder = offered_for(model, "modes", "mode_path")
    search = finder.search(model, tol, max_iterations, random_seed)
    widest = search.slab_width()
    grid = search.default_grid() if v0 is None else _read_grid(v0, widest, search.v0_rises)
    walk = search.walk(grid.tolist())
    modes = list(track(walk, "Finding modes", total=len(grid), disable=not progressbar))
    _warn_if_unconverged(modes)
    seed = int(search.rng.integers(2**62))
    return ModePath(
        modes,
        Settings(float(search.tol), int(max_iterations), seed, bool(progressbar)),
        finder,
        search,
    )


def _read_grid(v0: Any, widest: float, rises: bool) -> np.ndarray:
    grid = np.asarray(v0)
    numbers = grid.ndim == 1 and len(grid) > 0 and grid.dtype.kind in "iuf"
    if not (numbers and ((grid > 0) & (grid <= widest)).all()):
        raise InputError(f"v0 must be a list of numbers above 0, and at most the slab's {widest}.")
    if (np.diff(grid) * (1 if rises else -1) <= 0).any():
        raise InputError(
            f"v0 must {'rise' if rises else 'fall'}, because each mode starts from the "
            "denser one before it. Sort it that way."
        )
    return grid.astype(float)


def _warn_if_unconverged(modes: Sequence[Mode]) -> None:
    """Name the values of v0 at which ECM ran out of iterations."""
    if stopped := [f"{mode.v0:.3g}" for mode in modes if not mode.converged]:
        warn(
            f"ECM had not converged when it stopped, at v0 = {', '.join(stopped[:8])}. Raise "
            "max_iterations; nearly dependent columns are the usual cause.",
            ConvergenceWarning,
        )
