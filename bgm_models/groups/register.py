"""What the shared code needs to know of `joint_ggm`."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from numpy.random import Generator

from bgm_models import names
from bgm_models.factory import Factory
from bgm_models.groups.joint_ggm import joint_ggm
from bgm_models.groups.report import group_sizes, groups_section, same_networks_p_value
from bgm_models.groups.search import JointSearch
from bgm_models.priors.base import matrix_dims
from bgm_models.results.fit import Fit
from bgm_models.results.imputation import Imputation
from bgm_models.results.missing_cells import gaussian_draws, impute_rows
from bgm_models.results.scores import gaussian_scores


class _JointGgm(Factory):
    name = "joint_ggm"
    in_words = "a joint Bayesian Gaussian graphical model for several groups (Li, 2018)"
    has_log_likelihood = True
    search = JointSearch
    dims: ClassVar = {
        names.Y: (names.ROW, names.NODE),
        names.COLUMN_SCALE: (names.NODE,),
        names.MU: (names.GROUP, names.NODE),
        names.PRECISION: (names.GROUP, *matrix_dims("")),
        names.DIFFERENCE: (names.EDGE,),
    }
    report = staticmethod(groups_section)
    kept_summaries = group_sizes, same_networks_p_value
    log_scores = staticmethod(gaussian_scores)

    def labels(self, data: dict[str, Any]) -> dict[str, Sequence[Any]]:
        return {names.GROUP: data["groups"]}

    def describe(self, fit: Fit) -> Iterator[str]:
        yield from super().describe(fit)
        groups = [f"{g} ({n:,} rows)" for g, n in zip(fit.groups, group_sizes(fit), strict=True)]
        yield f"Groups: {', '.join(groups)}."

    def comparable_rows(self, fit: Fit) -> np.ndarray:
        values = fit.all_rows()[0][np.array(fit.data["member"]) == fit.chosen_group]
        return values[~np.isnan(values).all(axis=1)]

    def impute(self, fit: Fit, interval: float, rng: Generator) -> Imputation:
        return impute_rows(fit, interval, rng, gaussian_draws)

    def rebuild(self, table: Any, prior: Any, data: dict[str, Any], standardize: bool) -> pm.Model:
        empty = {position for position, _ in data["empty_rows"]}
        member = [g for position, g in enumerate(data["member"]) if position not in empty]
        return joint_ggm(table, member, prior, standardize=standardize)
