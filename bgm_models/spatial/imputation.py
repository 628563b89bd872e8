"""The missing responses of a disease map."""

import numpy as np
import pandas as pd

from bgm_models.results.fit import Fit
from bgm_models.results.imputation import Imputation
from bgm_models.results.intervals import summarise_predictions
from bgm_models.spatial.areas import responses_of
from custom_steps.spatial.distributions.responses import draw_responses, range_logps

EXPOSURE_NOTE = "A cell without an exposure stays missing; area_summary gives its risk."


def impute_areas(fit: Fit, interval: float, rng: np.random.Generator) -> Imputation:
    """Predict the missing responses whose exposure is known, and the hidden counts."""
    filled, tables = {}, []
    for name, family, values, exposure, predictors, least, width in responses_of(fit):
        gaps = values.isna().to_numpy() & ~np.isnan(exposure)
        draws = draw_responses(predictors[:, gaps], family, exposure[gaps], rng)
        if (hidden := width > 0).any():
            logps = range_logps(
                least[hidden], width[hidden], predictors[:, hidden], family, exposure[hidden]
            )
            above = np.argmax(logps + rng.gumbel(size=logps.shape), axis=0)  # a categorical draw
            draws[:, hidden[gaps]] = least[hidden] + above
        summary = summarise_predictions(draws, interval)
        tables.append(
            pd.DataFrame({"row": values.index[gaps].to_flat_index(), "column": name, **summary})
        )
        filled[name] = values.fillna(pd.Series(summary["estimate"], values.index[gaps]))
    table, cells = pd.DataFrame(filled), pd.concat(tables, ignore_index=True)
    notes = fit.notes + ([EXPOSURE_NOTE] if table.isna().any(axis=None) else [])
    return Imputation(table, cells, {}, notes)
