"""The components of `bgm_models.matrix_dlm`, and what is read from its result."""

from bgm_models.models.discounts import choose_discounts
from bgm_models.priors.components import Level, Regression, Seasonal, Trend
from bgm_models.results.forecasts import log_score
from bgm_models.results.series import one_step, states

__all__ = [
    "Level",
    "Regression",
    "Seasonal",
    "Trend",
    "choose_discounts",
    "log_score",
    "one_step",
    "states",
]
