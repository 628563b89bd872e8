"""The components of `bgm_models.matrix_dlm`, and what is read from its result."""

from bgm_models.matrix.components import Level, Regression, Seasonal, Trend
from bgm_models.matrix.discounts import choose_discounts
from bgm_models.matrix.forecasts import log_score
from bgm_models.matrix.series import one_step, states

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
