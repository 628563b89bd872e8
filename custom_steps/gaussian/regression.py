"""Normal or Student t rows around a regression with flat coefficients.

Row i is y_i = B' x_i + scale * e_i, where x_i is 1 and k covariates, and e_i ~ N(0, (w_i K)^-1).
A normal row has the weight w_i = 1, and a Student t row has w_i ~ Gamma(df / 2, rate df / 2). Let
d_i be e_i' K e_i for the m_i observed cells alone, and W = diag(w). A sweep draws:

1. df, and then the overall size of K, with the weights integrated out;
2. each weight, from Gamma((df + m_i) / 2, rate (df + d_i) / 2), and then the row's missing cells;
3. K with B integrated out, which leaves n - k - 1 rows' worth of scatter E'WE, where E holds the
   residuals from weighted least squares;
4. B, which is matrix normal about that fit, with the precisions X'WX and K.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import GammaRV
from scipy.linalg import cho_solve, solve_triangular

from custom_steps.core import registry, wiring
from custom_steps.core.abilities import Rescalable
from custom_steps.core.distribution import Distribution, as_float, is_a
from custom_steps.core.likelihood import Likelihood
from custom_steps.core.normal import draw_rows, observed_squares, rows_logp, student_kernel
from custom_steps.core.parameters import FlatMean
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.missing import draw_missing

KNOWN_MEAN = "Leave it free; for a known mean, use custom_steps.PrecisionNormal."


class RegressionRows(Distribution):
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
    def draw(rng: Generator, *params: Any) -> np.ndarray:
        """Draw all rows."""
        mu, slope, covariates, precision, scale, df = params
        errors = draw_rows(precision, (len(covariates),), rng)
        if np.isfinite(df):
            errors /= np.sqrt(rng.gamma(df / 2, 2 / df, (len(errors), 1)))
        return mu + covariates @ slope + scale * errors

    @staticmethod
    def log_density(values: np.ndarray, *params: Any) -> np.ndarray:
        """Return the log density of each row's observed cells."""
        mu, slope, covariates, precision, scale, df = params
        return rows_logp((values - mu - covariates @ slope) / scale, precision, scale, df)


def _slice_factor(log_density: Callable[[float], float], width: float, rng: Generator) -> float:
    """Return a factor c, by a slice step in log c from 0, in a bracket placed at random."""
    level, lower = log_density(1.0) - rng.standard_exponential(), -width * rng.random()
    upper = lower + width
    while log_density(np.exp(step := rng.uniform(lower, upper))) < level:
        lower, upper = (step, upper) if step < 0 else (lower, step)
    return float(np.exp(step))


def draw_weights(residuals: np.ndarray, precision: Any, df: float, rng: Generator) -> np.ndarray:
    """Draw each Student t row's weight, given its observed cells."""
    squares, cells = observed_squares(residuals, precision)
    return rng.gamma((df + cells) / 2, 2 / (df + squares))


class RegressionLayer(Likelihood):
    """An observed `RegressionRows`."""

    def __init__(self, node: Variable, update: PrecisionUpdate) -> None:
        super().__init__(node, update)
        mu, slope, self.covariates, _, self.scale_param, self.df = wiring.parameters(node)
        self.mean_name, self.slope_name = (
            self.take_free(x, FlatMean, KNOWN_MEAN) for x in (mu, slope)
        )
        self.df_name = self.take(self.df, GammaRV)
        self.owns_precision = wiring.children(update.precision, self.model) == [node]

    def start(self, point: Point) -> None:
        """Read the data, and the prior or the value of the degrees of freedom."""
        values, self.scale = self.observed(), self.positive(self.scale_param)
        self.design = np.c_[np.ones(len(values)), self.fixed(self.covariates)]
        if not np.isfinite(self.design).all():
            raise InputError("Every row needs a finite value of every covariate.")
        self.refuse_cells(
            unknown_coefficients(values, self.design),
            "has too few values to show its mean at every value of the covariates. Give it more.",
        )
        self.origin = np.nanmean(values, axis=0)
        self.rows = np.ascontiguousarray((values - self.origin) / self.scale)
        if self.df_name:
            self.df_prior = [float(self.fixed(x)) for x in wiring.parameters(self.df)]
        self.given_df = float(point[self.df_name] if self.df_name else self.fixed(self.df))
        if not self.given_df > 0:
            raise InputError(f"The degrees of freedom of {self.node.name!r} must be above 0.")
        self.latent = bool(np.isnan(values).any() or np.isfinite(self.given_df))
        self.fresh = True
        self._fit(np.nan_to_num(self.rows), np.ones(len(values)))

    def _fit(self, rows: np.ndarray, weights: np.ndarray) -> None:
        """Set the least-squares coefficients, the factor of X'WX, and the residuals' scatter."""
        weighted = self.design.T * weights
        self.factor = np.linalg.cholesky(weighted @ self.design)
        self.fitted = cho_solve((self.factor, True), weighted @ rows)
        errors = (rows - self.design @ self.fitted) * np.sqrt(weights)[:, None]
        self.scatter = errors.T @ errors

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Make steps 1 and 2, and return the count and the scatter of step 3."""
        if self.latent:
            slope = point[self.slope_name] if self.slope_name else np.empty((0, len(self.scale)))
            means = self.design @ np.vstack([point[self.mean_name] - self.origin, slope])
            residuals, weights = self.rows - means / self.scale, np.ones(len(self.rows))
            if np.isfinite(self.given_df):
                df = self._move_tails(point, residuals, rng)
                weights = draw_weights(residuals, point[self.update.precision_name], df, rng)
            root = np.sqrt(weights)[:, None]
            filled = draw_missing(residuals * root, point[self.update.precision_name], 1.0, rng)
            self._fit(means / self.scale + filled / root, weights)
        return float(len(self.design) - self.design.shape[1]), self.scatter

    def _move_tails(self, point: Point, residuals: np.ndarray, rng: Generator) -> float:
        """Make step 1, and return df.

        With many columns the weights pin down K's size, so that needs a move without them. Times c,
        K has the likelihood c^(sum m_i / 2) prod (1 + c d_i / df)^-((df + m_i) / 2). Its prior and
        the Jacobian give, for log c, c^(sum (powers + 1) / 2) exp(-c tr(scale K) / 2) times
        exp(-c^2 sum ridge K^2 / 2), with the sum over the pairs.
        """
        name, df = self.update.precision_name, float(point.get(self.df_name, self.given_df))
        squares, cells = observed_squares(residuals, point[name])
        fresh, self.fresh = self.fresh, False  # the first precision knows nothing yet
        if self.df_name and not fresh:
            shape, scale = self.df_prior

            def df_logp(c: float) -> float:
                prior = shape * np.log(c) - c * df / scale
                return prior + student_kernel(squares, cells, c * df).sum()

            df *= _slice_factor(df_logp, 2.0, rng)
            point[self.df_name] = np.array(df)
        if isinstance(self.update, Rescalable) and self.owns_precision and not fresh:
            terms, precision = self.update.terms(point), point[name]
            power = (np.sum(terms.powers + 1) + cells.sum()) / 2
            linear, quadratic = np.vdot(terms.scale, precision), np.sum(terms.ridge * precision**2)

            def size_logp(c: float) -> float:
                prior = power * np.log(c) - c * linear / 2 - c**2 * quadratic / 4
                return prior - (df + cells) @ np.log1p(c * squares / df) / 2

            point[name] = precision * _slice_factor(size_logp, 8 / np.sqrt(len(cells)), rng)
        return df

    def finish(self, point: Point, rng: Generator) -> None:
        """Make step 4."""
        noise = draw_rows(point[self.update.precision_name], (len(self.fitted),), rng)
        coefficients = self.scale * (self.fitted + solve_triangular(self.factor.T, noise))
        point[self.mean_name] = self.origin + coefficients[0]
        if self.slope_name:
            point[self.slope_name] = coefficients[1:]


def unknown_coefficients(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Say which columns' observed rows do not determine their regression on a design."""
    patterns, which = np.unique(~np.isnan(values), axis=1, return_inverse=True)
    basis, size = np.linalg.qr(design)[0], design.shape[1]
    lacking = [x.sum() <= size or np.linalg.matrix_rank(basis[x], 1e-8) < size for x in patterns.T]
    return np.array(lacking)[which.ravel()]


@registry.finds_likelihood
def _recognise(node: Variable, update: PrecisionUpdate) -> Likelihood | None:
    if is_a(node, RegressionRows) and wiring.parameters(node)[3] is update.precision:
        return RegressionLayer(node, update)
    return None
