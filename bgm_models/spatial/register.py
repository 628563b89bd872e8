"""What the shared code needs to know of `mcar`."""

from collections.abc import Collection
from typing import Any, ClassVar

import pandas as pd
import pymc as pm

from bgm_models import names
from bgm_models.factory import Factory, padded
from bgm_models.spatial.imputation import impute_areas
from bgm_models.spatial.likelihood import add_integrated_likelihood
from bgm_models.spatial.priors import EFFECT_DIMS
from bgm_models.spatial.report import areas_section


class _Mcar(Factory):
    name = "mcar"
    in_words = "a Bayesian multivariate disease-mapping model"
    has_log_likelihood = costly_sweeps = True
    rows_may_be_people = False
    observed_mask, explained = names.OBSERVED, "spatial effect"
    fixable = (names.SPATIAL_RHO,)
    dims: ClassVar = {
        names.Y: (names.CELL,),
        names.EFFECT: EFFECT_DIMS,
        names.EXPOSURE: EFFECT_DIMS,
        names.OBSERVED: EFFECT_DIMS,
        names.HIDDEN_LOW: EFFECT_DIMS,
        names.HIDDEN_HIGH: EFFECT_DIMS,
        names.INTERCEPT: (names.NODE,),
        names.SLOPE: (names.COVARIATE, names.NODE),
        names.COVARIATES: (names.AREA, names.COVARIATE),
    }
    impute = staticmethod(impute_areas)
    report = staticmethod(areas_section)

    def add_log_likelihood(
        self, result: Any, var_names: Collection[str] | None, model: pm.Model, **options: Any
    ) -> None:
        wanted = var_names or [rv.name for rv in model.observed_RVs]
        if others := [name for name in wanted if name != names.Y]:  # which a user has added
            super().add_log_likelihood(result, others, model, **options)
        if names.Y in wanted:
            add_integrated_likelihood(model, result)

    def labels_of_format_1(self, data: dict[str, Any], dim: str, index: pd.Index) -> list[Any]:
        return padded(index, data["rows"] if dim == names.AREA else 0)
