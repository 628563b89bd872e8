"""What a disease map says about its areas, and how well it fits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.inputs.arguments import require_fraction
from bgm_models.inputs.labels import choose_label
from bgm_models.results.fit import Fit, fit_of
from bgm_models.results.intervals import summarise
from bgm_models.spatial.mcar import cell_labels
from custom_steps.spatial.distributions.responses import censor, inverse_link, responses_logp
from custom_steps.spatial.kernels.responses import BINOMIAL, NORMAL, POISSON

MEASURES = {POISSON: "relative risk", BINOMIAL: "prevalence", NORMAL: "mean"}


class Response(NamedTuple):
    """One response over all areas and periods. In ``values`` a hidden count is missing."""

    name: Any
    family: Any
    values: pd.Series
    exposure: np.ndarray
    predictors: np.ndarray  # by draw and area
    least: np.ndarray  # the values, with each hidden count at its least
    width: np.ndarray  # how many higher counts that may be


def _index(labels: list[Any], dims: list[str]) -> pd.Index:
    index = pd.MultiIndex.from_product([np.asarray(x).tolist() for x in labels], names=dims)
    return index if len(dims) > 1 else pd.Index(index.get_level_values(0).tolist())


def responses_of(fit: Fit) -> Iterator[Response]:
    """Yield each response with its draws."""

    def read(name: str) -> np.ndarray:
        return (table := fit.read(name).to_numpy()).reshape(-1, table.shape[-1])

    keys = fit.read(names.EXPOSURE).coords
    dims = [names.AREA, names.PERIOD][: 1 + bool(fit.description.periods)]
    rows, own = (_index([x[dim] for dim in dims], dims) for x in (keys, fit.layout.labels))
    exposure, observed = read(names.EXPOSURE), read(names.OBSERVED) == 1
    values = np.where(exposure == 0, 0, np.nan)
    fit.layout.expect(names.CELL, cell_labels(own, fit.nodes, observed))
    values[observed] = fit.read(names.Y)
    width = np.zeros(values.shape)
    if names.HIDDEN_LOW in fit.dataset("constant_data"):
        values, width = censor(values, read(names.HIDDEN_LOW), read(names.HIDDEN_HIGH))
    effects, intercepts = fit.pooled(names.EFFECT), fit.pooled(names.INTERCEPT)
    for j, (name, family) in enumerate(zip(fit.nodes, fit.description.family, strict=True)):
        predictors = (effects[..., j] + intercepts[:, None, ..., j]).reshape(len(effects), -1)
        if names.COVARIATES in fit.dataset("constant_data"):
            predictors += fit.pooled(names.SLOPE)[..., j] @ read(names.COVARIATES).T
        known = np.where(exposure[:, j] < 0, np.nan, exposure[:, j])
        shown = pd.Series(values[:, j], rows).mask(width[:, j] > 0)
        yield Response(name, family, shown, known, predictors, values[:, j], width[:, j])


def _overall(response: Response) -> float:
    if response.family == BINOMIAL:
        return response.values.sum() / response.exposure[response.values.notna()].sum()
    return 1.0 if response.family == POISSON else response.values.mean()


def area_summary(result: Any, *, interval: float = 0.95, threshold: Any = None) -> pd.DataFrame:
    """Return the smoothed relative risk, prevalence or mean of each area and response.

    Parameters
    ----------
    result : what ``pm.sample`` returned for an `mcar`
    interval : float
        The probability within each equal-tailed interval.
    threshold : float, or dict by response, optional
        For the exceedance probability. Default: 1 for a relative risk, and the observed overall
        level for a prevalence or a mean.

    Returns
    -------
    DataFrame
        A line for each ``area``, any ``period``, and ``response``: the ``measure``, its ``raw``
        value in the data, the posterior mean ``estimate`` with ``lower`` and ``upper`` limits, and
        the probability ``exceedance`` that it is above ``threshold``.

    Examples
    --------
    >>> area_summary(map_result).columns[:5].tolist()
    ['area', 'response', 'measure', 'raw', 'estimate']
    """
    require_fraction(interval, "interval")
    fit, tables = fit_of(result, "mcar", "area_summary"), []
    by_response = isinstance(threshold, Mapping | pd.Series)
    limits = dict(threshold) if by_response else dict.fromkeys(fit.nodes, threshold)
    limits = {choose_label(k, "A key of threshold", fit.nodes): x for k, x in limits.items()}
    for response in responses_of(fit):
        draws, values = inverse_link(response.predictors, response.family), response.values
        limit = _overall(response) if limits.get(response.name) is None else limits[response.name]
        columns = {
            **{x or "area": values.index.get_level_values(x) for x in values.index.names},
            "response": response.name,
            "measure": MEASURES[response.family],
            "raw": (values if response.family == NORMAL else values / response.exposure).to_numpy(),
            **summarise(draws, interval, "estimate"),
            "threshold": limit,
            "exceedance": (draws > limit).mean(axis=0),
        }
        tables.append(pd.DataFrame(columns))
    return fit.annotate(pd.concat(tables, ignore_index=True), interval=interval)


@dataclass(frozen=True)
class DIC:
    """The deviance information criterion: the mean deviance plus the effective parameters."""

    value: float
    p_d: float
    mean_deviance: float

    def __float__(self) -> float:
        return self.value


def dic(result: Any) -> DIC:
    """Return the deviance information criterion of an `mcar`; smaller is better.

    The effective number of parameters is the mean deviance less the deviance at the mean linear
    predictor (Spiegelhalter et al., 2002). ``az.loo`` on the result of `sample` estimates the
    error of prediction more directly.

    Parameters
    ----------
    result : what ``pm.sample`` returned for an `mcar`

    Returns
    -------
    DIC
        With ``value``, ``p_d`` and ``mean_deviance``.

    Examples
    --------
    >>> 0 < dic(map_result).p_d < 49 * 4
    True
    """
    mean_deviance = at_mean = 0.0
    for response in responses_of(fit_of(result, "mcar", "dic")):
        seen = ~np.isnan(response.least) & (response.exposure > 0)
        y, draws = response.least[seen], response.predictors[:, seen]
        others = response.family, response.exposure[seen], y, y + response.width[seen]
        mean_deviance -= 2 * sum(responses_logp(y, x, *others).sum() for x in draws) / len(draws)
        at_mean -= 2 * responses_logp(y, draws.mean(axis=0), *others).sum()
    return DIC(*map(float, (2 * mean_deviance - at_mean, mean_deviance - at_mean, mean_deviance)))
