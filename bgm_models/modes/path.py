"""Modes along a sequence of spike widths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import warn
from bgm_models.inputs.arguments import require_choice
from bgm_models.modes import selection
from bgm_models.modes.mode import Mode
from bgm_models.modes.rebuild import Finder, rebuild_model
from bgm_models.modes.search import Search
from bgm_models.tasks import Runner

CRITERIA = ("cv", "aic", "bic", "ebic", "stars")


class Settings(NamedTuple):
    """What refitting a path takes, beside its data."""

    tol: float
    max_iterations: int
    seed: int
    progressbar: bool


class ModePath(Sequence[Mode]):
    """A sequence of modes from `mode_path`, from the densest graph to the sparsest."""

    def __init__(
        self, modes: list[Mode], settings: Settings, finder: Finder, search: Search | None = None
    ) -> None:
        self._modes, self._settings = modes, settings
        self._finder, self._known_search = finder, search
        self._scores: dict[str, np.ndarray] = {}

    @property
    def _search(self) -> Search:
        """The search that found the modes; a loaded path sets it up again when it is needed."""
        if self._known_search is None:
            model, settings = rebuild_model(self[0], self._finder), self._settings
            self._known_search = self._finder.search(
                model, settings.tol, settings.max_iterations, 0
            )
        return self._known_search

    def __len__(self) -> int:
        return len(self._modes)

    def __getitem__(self, index: Any) -> Any:
        return self._modes[index]

    def __repr__(self) -> str:
        return f"<ModePath of {len(self)} modes, from {self[0]!r} to {self[-1]!r}>"

    def summary(self) -> pd.DataFrame:
        """Return each mode's size and convergence, and the scores computed so far, by v0."""
        rows = [(m.edges.sum(), m.objective, m.iterations, m.converged) for m in self]
        index = pd.Index([mode.v0 for mode in self], name="v0")
        table = pd.DataFrame(rows, index, ["edges", "objective", "iterations", "converged"])
        return table.assign(**self._scores)

    def select(self, criterion: str | None = None, *, executor: Any = None) -> Mode:
        """Choose one mode.

        For a copula every criterion is an approximation: ``"cv"`` scores normal scores, and the
        information criteria treat the expected latent scatter as observed.

        Parameters
        ----------
        criterion : {"bic", "ebic", "aic", "cv", "stars"}, optional
            ``"cv"`` (five folds) aims at prediction, and ``"stars"`` (20 subsamples) takes the
            densest graph whose instability is under 0.05; both refit the path. Default:
            ``"ebic"`` (gamma = 0.5), or under a joint prior the last mode, since that path settles
            as the spike narrows.
        executor : optional
            Runs the folds or subsamples, as for `bgm_models.sample`.

        Returns
        -------
        Mode

        Examples
        --------
        >>> from bgm_models import datasets, ggm, mode_path, priors
        >>> path = mode_path(ggm(datasets.exam_marks(), priors.SpikeSlab()), progressbar=False)
        >>> int(path.select("bic").edges.sum())
        6
        """
        if criterion is None:
            criterion = self._finder.search.default_criterion
        if criterion is None:
            return self[-1]
        require_choice(criterion, "criterion", CRITERIA)
        if criterion not in self._scores:
            self._scores[criterion] = self._score(
                criterion, Runner(executor, self._settings.progressbar)
            )
        scores = self._scores[criterion]
        if criterion != "stars":
            return self[len(self) - 1 - int(np.argmin(scores[::-1]))]  # a tie goes to the sparser
        if not (stable := scores <= selection.LARGEST_INSTABILITY).any():
            warn("No graph of this path is stable, so StARS takes the sparsest. Extend v0.")
        return self[int(np.argmax(stable)) if stable.any() else -1]

    def _score(self, criterion: str, runner: Runner) -> np.ndarray:
        search = self._search
        search.rng = np.random.default_rng(self._settings.seed)  # whatever was selected before
        if criterion == "cv":
            return selection.cross_validation(search, self, runner)
        if criterion == "stars":
            return selection.instability(search, self, runner)
        return selection.information(search, self, criterion)
