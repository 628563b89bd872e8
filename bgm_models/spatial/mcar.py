"""Multivariate disease mapping, with a graph between the responses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bgm_models import names
from bgm_models.description import Description, digest
from bgm_models.errors import input_warnings, warn
from bgm_models.inputs.arguments import require_positive
from bgm_models.inputs.moments import Moments
from bgm_models.inputs.questions import ask
from bgm_models.priors.adaptive_slab import AdaptiveSlab
from bgm_models.priors.graph import Bernoulli, count_pairs
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.priors.spatial import Separable, SpatialPrior, read_spatial_prior
from bgm_models.priors.value import encode
from bgm_models.spatial.inputs import read_areal
from bgm_models.spatial.shared_events import shared_pairs
from bgm_models.spatial.units import Units, doubt_level, doubt_scale, units_of
from custom_steps.core.wiring import gibbs_variable
from custom_steps.numerics.graphs import to_matrix
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions.responses import Responses
from custom_steps.spatial.over_time.distributions import Levels


class _Spreads(int):
    """A number of each response's own spreads, as against one that the user gave in its units."""


INTERCEPT_SD = _Spreads(10)
STEP = 0.03  # of that sd: the prior scale of the intercepts' drift, and of their steps


@input_warnings()
def mcar(
    y: Any,
    neighbours: Any,
    prior: SpatialPrior | PrecisionPrior | None = None,
    *,
    time: Any = None,
    expected: Any = None,
    trials: Any = None,
    sd: Any = None,
    covariates: Any = None,
    intercept_sd: float = INTERCEPT_SD,
    suppressed: tuple[int, int] | None = None,
    as_given: bool = False,
) -> pm.Model:
    """Build a model of several responses over a map, whose spatial effects are linked by a graph.

    Each cell has the linear predictor intercept + covariates @ slope + effect. A single response
    has no graph. With ``time``, each period has its own intercept, and the effects persist.

    Parameters
    ----------
    y : table or path
        One row an area, named by its index, and one column a response. Cells may be missing, and
        an area that is on the map but has no row is predicted. A count written as ``<5`` or ``1-9``
        is censored to that range.
    neighbours : map
        A networkx graph, a dense or sparse matrix, a table of two columns with a line for each
        border, a dict or list of lists, a libpysal ``W`` or ``Graph``, a GeoDataFrame, BUGS's
        ``adj`` and ``num``, or the path of a GAL or INLA file. Names are matched where both sides
        have them, and positions otherwise.
    prior : precision prior, or priors.Leroux, Separable, Multifold, Heterogeneous or Coregional,
    optional
        A precision prior stands for ``Separable(prior)``. Default: ``AdaptiveSlab()``.
    time : column name, optional
        The column or the level of the index that holds each row's period, such as its year. Another
        names the areas. Or ``y`` has a row an area, and columns such as 2001 or ``"lung_2001"``.
        The other tables may then be by area and period, by area, or by period.
    expected, trials, sd : table, or names of columns of ``y``, optional
        A response is Poisson (log link), binomial (logit link) or normal with known error,
        according to which of these has its column. A number, or one value an area, serves all
        the responses that no table has.
    covariates : table, or names of columns of ``y``, optional
        One row an area. They are centred, so an intercept is the predictor at their means.
    intercept_sd : float
        The prior sd of each intercept about 0, and of the change over one sd of a covariate. If
        you leave it out, a normal response takes 10 times its own spread, and its intercept is
        centred on its mean, so that its units do not matter.
    suppressed : (low, high), optional
        The least and the greatest count that a mark such as ``*`` or ``Suppressed`` hides. If no
        cell is marked, it applies to the empty counts. It applies to areas without a row too.
    as_given : bool
        As for `ggm`.

    Returns
    -------
    pm.Model
        With ``graph``, ``effect``, ``intercept``, any ``slope`` (per unit of a covariate), the
        prior's parameters, and the observed cells as ``y``, where a hidden count is at its least.
        Over time it also has ``persistence``, ``lasting_share``, ``drift`` and ``step_sd``.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> counts, expected, grid = datasets.grid_counts(random_seed=1)
    >>> mcar(counts, grid, expected=expected).free_RVs[-4:]
    [precision, spatial_rho, effect, intercept]
    """
    prior, chosen = read_spatial_prior(prior), prior is not None
    require_positive(intercept_sd, "intercept_sd")
    data = read_areal(y, neighbours, expected, trials, sd, covariates, suppressed, as_given, time)
    shared, notes = ([], []) if as_given else shared_pairs(data)
    if shared and chosen:
        warn(f"{notes[0]} Your prior does not, so the maps will follow the noise.", safe=True)
        shared, notes = [], []
    elif shared:
        rates = np.where(np.isin(range(count_pairs(data.nodes)), shared), 0, 0.5)
        prior = Separable(AdaptiveSlab(Bernoulli(to_matrix(rates))))
    prior, units = prior.for_nodes(data.nodes), units_of(data)
    moments = Moments(np.diag(units.spread**2), rows=len(data.areas))
    ask(doubt_scale(data, prior, units), as_given)
    if not isinstance(intercept_sd, _Spreads):
        ask(doubt_level(data, intercept_sd), as_given)
        units = Units(np.zeros(len(data.nodes)), np.ones(len(data.nodes)))
    sds, periods = intercept_sd * units.spread, data.periods
    x, cells = data.covariates - data.covariates.mean(), np.flatnonzero(data.observed)
    coords: dict[str, Any] = {names.AREA: data.areas} | (
        {names.PERIOD: periods.labels} if periods else {}
    )
    by_row, shape = tuple(coords), tuple(map(len, coords.values()))
    coords[names.CELL] = cell_labels(data.rows.index, data.nodes, data.observed)

    def table(name: str, values: np.ndarray, last: str = names.NODE) -> Any:
        return pm.Data(name, values.reshape(*shape, -1), dims=(*by_row, last))

    with pm.Model(coords=coords, model=None) as model:
        field = data.nodes, AreaGraph(len(data.areas), data.borders, prior.leroux), moments
        if periods:
            effect = prior.build_over_time(*field, periods.times)
            intercept = _add_levels(units.centre, sds, periods.times)
        else:
            effect = prior.build(*field)
            intercept = gibbs_variable(
                pm.Normal, names.INTERCEPT, units.centre, sds, dims=names.NODE
            )
        slope: Any = np.empty((0, len(data.nodes)))
        design: Any = np.empty((*shape, 0))
        if x.shape[1]:
            model.add_coord(names.COVARIATE, list(x.columns))
            design = table(names.COVARIATES, x.to_numpy(float), names.COVARIATE)
            spread = sds / x.std().to_numpy()[:, None]
            slope = gibbs_variable(
                pm.Normal, names.SLOPE, 0, spread, dims=(names.COVARIATE, names.NODE)
            )
        # An unknown exposure is -1, since pm.Data takes no NaN.
        exposure = table(names.EXPOSURE, np.nan_to_num(data.exposure, nan=-1))
        mask = table(names.OBSERVED, data.observed.astype(np.int8))
        hidden = [
            table(name, np.where(np.isnan(data.high), -1, limit))
            for name, limit in [(names.HIDDEN_LOW, data.values), (names.HIDDEN_HIGH, data.high)]
            if not np.isnan(data.high).all()
        ]
        Responses(
            names.Y,
            effect,
            intercept,
            slope,
            design,
            data.family,
            exposure,
            cells,
            mask,
            hidden or None,
            observed=data.values.ravel()[cells],
            dims=names.CELL,
        )
        own_units = (units.centre != 0) | (units.spread != 1)
        Description(
            "mcar",
            notes,
            noisy_pairs=[(at, 1.0) for at in shared],
            settings=digest(data.borders, intercept_sd, *(x[own_units] for x in units)),
            rows=len(data.areas),
            family=data.family.tolist(),
            prior=encode(prior),
            periods=periods.times.tolist() if periods else (),
            borders=data.borders.tolist() if periods else (),
            account=data.account,
        ).write()
    return model


def _add_levels(centre: np.ndarray, sds: np.ndarray, times: np.ndarray) -> Any:
    """Add each period's intercept, as a random walk with drift."""
    drift = gibbs_variable(pm.Normal, names.DRIFT, 0, STEP * sds, dims=names.NODE)
    step_sd = gibbs_variable(pm.HalfNormal, names.STEP_SD, STEP * sds, dims=names.NODE)
    return Levels(
        names.INTERCEPT, drift, step_sd, centre, sds, times, dims=(names.PERIOD, names.NODE)
    )


def cell_labels(rows: pd.Index, nodes: Sequence[Any], observed: np.ndarray) -> list[str]:
    """Label the observed cells, row by row."""
    own = [", ".join(map(str, x)) for x in rows] if rows.nlevels > 1 else rows.tolist()
    return [f"{own[i]}: {nodes[j]}" for i, j in np.argwhere(observed).tolist()]
