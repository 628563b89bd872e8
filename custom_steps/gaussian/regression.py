"""Normal or Student t rows around a regression with flat coefficients.

Row i is y_i = B' x_i + scale * e_i, where x_i is 1 and k covariates, and e_i ~ N(0, (w_i K)^-1).
A normal row has the weight w_i = 1, and a Student t row has w_i ~ Gamma(df / 2, rate df / 2). Let
d_i be e_i' K e_i for the m_i observed cells alone, and W = diag(w). A sweep draws:

1. df, and then the overall size of K, with the weights integrated out;
2. each weight, from Gamma((df + m_i) / 2, rate (df + d_i) / 2), and then the row's missing cells;
3. K with B integrated out, which leaves n - k - 1 rows' worth of scatter E'WE, where E holds the
   residuals from weighted least squares;
4. B, which is matrix normal about that fit, with the precisions X'WX and K.

A `Portion` may give each row a power. That multiplies its weight in steps 3 and 4, and its term in
step 1. For a mode, ECM has the same steps with means in place of draws, and maximises df and B.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import GammaRV
from scipy import optimize

from custom_steps.core import wiring
from custom_steps.core.abilities import Rescalable
from custom_steps.core.by_group import layer_for
from custom_steps.core.distribution import as_float, is_a, log_determinant
from custom_steps.core.likelihood import Estimable, Likelihood
from custom_steps.core.normal import draw_rows, observed_squares, rows_logp, student_kernel
from custom_steps.core.parameters import FlatMean
from custom_steps.core.portions import WHOLE, InPortions
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point
from custom_steps.core.work import cells_work
from custom_steps.errors import InputError
from custom_steps.numerics.missing import draw_missing, missing_covariance

MANY_CELLS = 20_000  # beyond which the weights cost more than the sweeps, and move once a draw
KNOWN_SLOPE = "Leave it free; known effects can be subtracted from the data."


class RegressionRows(InPortions):
    """Observed rows, with (y - mu - covariates @ slope) / scale normal or Student t.

    NaN cells of an observed PyTensor constant are integrated out.

    Parameters
    ----------
    mu, slope : FlatMean variables of shapes (p,) and (k, p)
        Without covariates ``slope`` is an empty array.
    covariates : tensor of shape (rows, k)
    precision : tensor of shape (p, p)
    scale : tensor of shape (p,)
    df : Gamma `gibbs_variable`, or a number
        The degrees of freedom, which are infinite for normal rows.

    Examples
    --------
    >>> slope, x = np.ones((1, 2)), np.ones((5, 1))
    >>> RegressionRows.dist(np.zeros(2), slope, x, np.eye(2), np.ones(2), 4).type.shape
    (5, 2)
    """

    signature = "(p),(k,p),(n,k),(p,p),(p),()->(n,p)"
    log_density_ndim = 1
    needs_graph_step = False

    @classmethod
    def dist(cls, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(*params), **kwargs)

    @staticmethod
    def draw_portion(rng: Generator, *params: Any) -> np.ndarray:
        """Draw the rows of one portion."""
        mu, slope, covariates, precision, scale, df = params
        errors = draw_rows(precision, (len(covariates),), rng)
        if np.isfinite(df):
            errors /= np.sqrt(rng.gamma(df / 2, 2 / df, (len(errors), 1)))
        return mu + covariates @ slope + scale * errors

    @classmethod
    def log_density(cls, values: np.ndarray, *params: Any, portions: Any = WHOLE) -> np.ndarray:
        """Return the log density of each row's observed cells."""
        logp = np.empty(len(values))
        for rows, (mu, slope, x, precision, scale, df) in cls.split(params, portions):
            logp[rows] = rows_logp((values[rows] - mu - x @ slope) / scale, precision, scale, df)
        return logp


class GroupedRegression(RegressionRows):
    """`RegressionRows` in several groups, each with its own parameters but for the scale."""

    signature = "(g,p),(g,k,p),(n,k),(g,p,p),(p),(g)->(n,p)"


def _slice_factor(log_density: Callable[[float], float], width: float, rng: Generator) -> float:
    """Return a factor c, by a slice step in log c from 0, in a bracket placed at random."""
    level, lower = log_density(1.0) - rng.standard_exponential(), -width * rng.random()
    upper = lower + width
    while log_density(np.exp(step := rng.uniform(lower, upper))) < level:
        lower, upper = (step, upper) if step < 0 else (lower, step)
    return float(np.exp(step))


def draw_weights(squares: np.ndarray, cells: np.ndarray, df: float, rng: Generator) -> np.ndarray:
    """Draw each Student t row's weight, given its `observed_squares`."""
    return rng.standard_gamma((df + cells) / 2) * (2 / (df + squares))


class RegressionLayer(Estimable):
    """An observed `RegressionRows`."""

    def __init__(self, node: Variable, update: PrecisionUpdate, group: int | None = None) -> None:
        super().__init__(node, update, group)
        self.mu, slope, self.covariates, _, self.scale_param, self.df = wiring.parameters(node)
        self.mean_name = self.take(self.mu, FlatMean)
        self.slope_name = self.take_free(slope, FlatMean, KNOWN_SLOPE)
        self.df_name = self.take(self.df, GammaRV)
        self.owns_precision = wiring.children(update.precision, self.model) == [node]

    def start(self, point: Point) -> None:
        """Read the data, and the prior or the value of the degrees of freedom."""
        values, self.scale = self.observed()[self.portion.rows], self.positive(self.scale_param)
        wiring.require_finite(self.mu, self.model)
        self.intercepts = int(bool(self.mean_name))  # none if pm.do has fixed the mean
        covariates = self.fixed(self.covariates)[self.portion.rows]
        design = np.c_[np.ones((len(values), self.intercepts)), covariates]
        if not np.isfinite(design).all():
            raise InputError("Every row needs a finite value of every covariate.")
        self.refuse_cells(
            unknown_coefficients(values, design),
            "has too few values to show its mean at every value of the covariates. Give it more.",
        )
        self.origin = np.nanmean(values, axis=0) if self.mean_name else self.fixed_in_group(self.mu)
        self.member = np.zeros(len(values), int)
        self.all_rows, self.all_design = (values - self.origin) / self.scale, design
        self.rows, self.design = np.ascontiguousarray(self.all_rows[self.keep]), design[self.keep]
        self.powers = self.portion.powers(len(self.rows))
        self.count = (len(self.rows) - design.shape[1]) / self.portion.effect
        # The rows' weights mix far faster than the graph, and cost more than a sweep of it.
        self.sweeps_per_update = self.update.most_sweeps
        if values.size > MANY_CELLS:
            self.fewest_updates = 1
        if self.df_name:
            self.df_prior = [self.fixed(x).item(0) for x in wiring.parameters(self.df)]
        self.given_df = float(point[self.df_name] if self.df_name else self.fixed_in_group(self.df))
        if not self.given_df > 0:
            raise InputError(f"The degrees of freedom of {self.node.name!r} must be above 0.")
        self.latent = bool(np.isnan(values).any() or np.isfinite(self.given_df))
        self.fresh = True
        self._fit(np.nan_to_num(self.rows), np.ones(len(self.rows)))
        self.first = self.count, self.scatter

    def _fit(self, rows: np.ndarray, weights: np.ndarray) -> None:
        """Set the least-squares coefficients, the factor of X'WX, and the residuals' scatter."""
        weighted = self.design.T * (weights := weights * self.powers)
        self.factor = np.linalg.cholesky(weighted @ self.design)
        self.fitted = np.linalg.solve(self.factor.T, np.linalg.solve(self.factor, weighted @ rows))
        errors = rows - self.design @ self.fitted
        errors *= np.sqrt(weights)[:, None]
        self.scatter = errors.T @ errors

    def _coefficients(self, point: Point) -> np.ndarray:
        """Return the point's B, on the scale of the rows."""
        none = np.empty((0, len(self.scale)))
        intercept = point[self.mean_name] - self.origin if self.mean_name else none
        return np.vstack([intercept, point.get(self.slope_name, none)]) / self.scale

    def _store(self, point: Point, coefficients: np.ndarray) -> None:
        if self.mean_name:
            point[self.mean_name] = self.origin + self.scale * coefficients[0]
        if self.slope_name:
            point[self.slope_name] = self.scale * coefficients[self.intercepts :]

    def _df(self, point: Point) -> float:
        return float(point.get(self.df_name, self.given_df))

    def _log_df_prior(self, df: float) -> float:
        shape, scale = self.df_prior
        return (shape - 1) * np.log(df) - df / scale

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Make steps 1 and 2, and return the count and the scatter of step 3."""
        if self.latent:
            name, means = self.update.precision_name, self.design @ self._coefficients(point)
            residuals, weights = self.rows - means, np.ones(len(self.rows))
            if np.isfinite(self.given_df):
                squares, cells = observed_squares(residuals, point[name])
                if not self.fresh:  # the first precision knows nothing yet
                    squares = squares * self._move_tails(point, squares, cells, rng)
                weights, self.fresh = draw_weights(squares, cells, self._df(point), rng), False
            rows, gappy = self.rows.copy(), np.flatnonzero(np.isnan(self.rows.sum(axis=1)))
            root = np.sqrt(weights[gappy])[:, None]
            filled = draw_missing(residuals[gappy] * root, point[name], 1.0, rng)
            rows[gappy] = means[gappy] + filled / root
            self._fit(rows, weights)
        return self.count, self.scatter

    def work(self) -> float:
        """Return the work of the weights, the missing cells and the fit."""
        return 4 * cells_work(self.rows.size * self.latent, self.rows.shape[1], 4)

    def _move_tails(
        self, point: Point, squares: np.ndarray, cells: np.ndarray, rng: Generator
    ) -> float:
        """Make step 1, and return the factor by which K grew.

        With many columns the weights pin down K's size, so that needs a move without them. Times c,
        K has the likelihood c^(sum m_i / 2) prod (1 + c d_i / df)^-((df + m_i) / 2). Its prior and
        the Jacobian give, for log c, c^(sum (powers + 1) / 2) exp(-c tr(scale K) / 2) times
        exp(-c^2 sum ridge K^2 / 2), with the sum over the pairs.
        """
        name, df, rows = self.update.precision_name, self._df(point), self.powers.sum()
        if self.df_name:

            def df_logp(c: float) -> float:
                likelihood = np.sum(self.powers * student_kernel(squares, cells, c * df))
                return self._log_df_prior(c * df) + np.log(c) + likelihood

            df *= _slice_factor(df_logp, min(2.0, 30 / np.sqrt(rows)), rng)
            point[self.df_name] = np.array(df)
        if not (isinstance(self.update, Rescalable) and self.owns_precision):
            return 1.0
        terms, precision = self.update.terms(point), point[name]
        power = (np.sum(terms.powers + 1) + self.powers @ cells) / 2
        linear, quadratic = np.vdot(terms.scale, precision), np.sum(terms.ridge * precision**2)

        def size_logp(c: float) -> float:
            prior = power * np.log(c) - c * linear / 2 - c**2 * quadratic / 4
            return prior - (self.powers * (df + cells)) @ np.log1p(c * squares / df) / 2

        factor = _slice_factor(size_logp, 8 / np.sqrt(rows), rng)
        point[name] = precision * factor
        return factor

    def finish(self, point: Point, rng: Generator) -> None:
        """Make step 4."""
        noise = draw_rows(point[self.update.precision_name], (len(self.fitted),), rng)
        noise = np.linalg.solve(self.factor.T, noise)
        if not self.portion.is_plain:
            noise *= self.portion.spread[1 - self.intercepts :]
        self._store(point, self.fitted + noise)

    def first_statistics(self) -> tuple[float, np.ndarray]:
        """Return the statistics of normal rows, with missing cells at their column's mean."""
        self.require_plain_rows()
        if self.slope_name:
            raise InputError("A model with covariates= has no mode finder. Sample it.")
        return self.first

    def expected_statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Maximise df and then B, and return the scatter that is expected about B.

        A row's expected weight is (df + m_i) / (df + d_i). Its missing cells have the covariance
        K_mm^-1 / w_i, so they add K_mm^-1 to the weighted scatter.
        """
        precision = point[self.update.precision_name]
        means, weights = self.design @ self._coefficients(point), np.ones(len(self.rows))
        if np.isfinite(self.given_df):
            squares, cells = observed_squares(self.rows - means, precision)
            if self.df_name:
                point[self.df_name] = np.array(self._best_df(squares, cells))
            weights = (self._df(point) + cells) / (self._df(point) + squares)
        self._fit(means + draw_missing(self.rows - means, precision, 0.0, rng), weights)
        self._store(point, self.fitted)
        return self.count, self.scatter + missing_covariance(self.rows, precision)

    def _best_df(self, squares: np.ndarray, cells: np.ndarray) -> float:
        """Return the mode of df, with the weights integrated out."""

        def loss(log_df: float) -> float:
            df = np.exp(log_df)
            return -self._log_df_prior(df) - student_kernel(squares, cells, df).sum()

        return np.exp(optimize.fminbound(loss, -3, 10, xtol=1e-6))

    def log_likelihood(self, point: Point) -> float:
        """Return the log likelihood with df's prior, less log |K| / 2 for the flat mean."""
        prior = self._log_df_prior(self._df(point)) if self.df_name else 0.0
        log_det = log_determinant(point[self.update.precision_name])
        return self.predictive(point, self.keep) + prior - log_det / 2

    def predictive(self, point: Point, rows: np.ndarray | slice) -> float:
        """Return the log density of some rows."""
        residuals = self.all_rows[rows] - self.all_design[rows] @ self._coefficients(point)
        precision = point[self.update.precision_name]
        return rows_logp(residuals, precision, self.scale, self._df(point)).sum()


def by_known_rows(values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each pattern of known rows, and the columns that have it."""
    known, alike = ~np.isnan(values), dict[bytes, list[int]]()
    for j, column in enumerate(known.T):
        alike.setdefault(np.packbits(column).tobytes(), []).append(j)
    return ((known[:, columns[0]], np.array(columns)) for columns in alike.values())


def unknown_coefficients(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Say which columns' observed rows do not determine their regression on a design."""
    basis, size, lacking = np.linalg.qr(design)[0], design.shape[1], np.zeros(values.shape[1], bool)
    for rows, columns in by_known_rows(values) if size else ():
        lacking[columns] = rows.sum() <= size or np.linalg.matrix_rank(basis[rows], 1e-8) < size
    return lacking


def recognise_regression(node: Variable, update: PrecisionUpdate) -> Likelihood | None:
    """Return the layer of a `RegressionRows` with this precision."""
    if is_a(node, RegressionRows) and wiring.parameters(node)[3] is update.precision:
        return layer_for(node, update, RegressionLayer)
    return None
