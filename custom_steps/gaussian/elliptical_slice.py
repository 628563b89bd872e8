"""Elliptical slice sampling of any variable with a Gaussian prior."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.exceptions import SamplingError
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import MvNormalRV, NormalRV

from custom_steps.core import compat, wiring
from custom_steps.core.distribution import distribution_of, is_a
from custom_steps.core.normal import draw_rows
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.gaussian.distributions import PrecisionNormal
from custom_steps.numerics.univariate import shrink_bracket


class _Gaussian:
    """One variable: its prior as it stands at a point, and the rest of its density."""

    def __init__(self, rv: Variable, model: pm.Model) -> None:
        self.kind = distribution_of(rv)
        gaussian = is_a(rv, (NormalRV, MvNormalRV, PrecisionNormal))
        if not gaussian or rv not in model.free_RVs or model.rvs_to_transforms[rv] is not None:
            raise InputError(
                f"EllipticalSlice needs a free, untransformed pm.Normal, pm.MvNormal or "
                f"PrecisionNormal variable, which {rv.name!r} is not. Leave it out of this step."
            )
        self.name = model.rvs_to_values[rv].name
        params = list(rv.owner.op.dist_params(rv.owner))
        if issubclass(self.kind, MvNormalRV):
            params[1] = pt.linalg.cholesky(params[1])
        self.read_prior = wiring.Reader(params, model)
        self.fixed = not wiring.parents(params, model)
        children = wiring.children(rv, model)
        logp = model.logp(children) if children else pt.constant(0.0)
        self.likelihood = model.compile_fn(logp, inputs=model.value_vars, on_unused_input="ignore")
        self.params: list[np.ndarray] = []

    def mean_and_noise(self, point: Point, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the prior's mean, and a draw about it."""
        if not (self.fixed and self.params):
            self.params = self.read_prior(point)
        (mean, spread, *scale), shape = self.params, point[self.name].shape
        if issubclass(self.kind, PrecisionNormal):
            return mean, scale[0] * draw_rows(spread, shape[:-1], rng)
        noise = rng.standard_normal(shape)
        if issubclass(self.kind, MvNormalRV):
            return mean, (spread @ noise[..., None])[..., 0]
        return mean, spread * noise

    def update(self, point: Point, rng: Generator) -> int:
        """Put a new value in the point, and return how many were tried.

        Every point mean + (x - mean) cos a + noise sin a is as likely under the prior as x. So a
        slice on the angle a needs the likelihood alone.
        """
        level, value = self.likelihood(point) - rng.standard_exponential(), point[self.name]
        mean, noise = self.mean_and_noise(point, rng)
        if not (np.isfinite(level) and np.isfinite(noise).all()):
            raise SamplingError(
                f"The log density is not finite at the present {self.name!r}. Give initvals at "
                "which it is, and check that its prior covariance is positive definite."
            )
        angle = rng.uniform(0, 2 * np.pi)
        lower, upper, tries = angle - 2 * np.pi, angle, 1
        while True:
            step = (np.cos(angle) - 1) * (value - mean) + np.sin(angle) * noise
            point[self.name] = np.asarray(value + step, dtype=value.dtype)
            if self.likelihood(point) >= level:
                return tries
            (angle, lower, upper), tries = shrink_bracket(angle, lower, upper, rng), tries + 1


class EllipticalSlice(compat.ChainStep):
    """Update variables that have Gaussian priors, without gradients or tuning.

    This is the sampler of Murray, Adams and MacKay (2010). It suits a strongly correlated prior
    with a weak likelihood, or a likelihood that has no gradient. ``pm.sample`` uses it only when
    it is passed as ``step=``.

    Parameters
    ----------
    vars : variable, or list of variables
        Each a ``pm.Normal``, ``pm.MvNormal`` or `PrecisionNormal`, whose parameters may depend on
        other variables. They are updated one after another.
    model, rng
        As for any PyMC step method.

    Notes
    -----
    ``sample_stats`` gains ``slice_evaluations``, the number of points tried for a draw.

    Examples
    --------
    >>> with pm.Model():
    ...     f = pm.MvNormal("f", np.zeros(3), cov=np.eye(3) + 1)
    ...     _ = pm.Poisson("y", pm.math.exp(f), observed=[1, 0, 4])
    ...     step = EllipticalSlice([f])  # for pm.sample(step=step)
    """

    name = "elliptical_slice"
    stats_dtypes_shapes = {"slice_evaluations": (np.int64, ())}  # noqa: RUF012

    def __init__(
        self, vars: Sequence[Variable] | Variable, *, model: pm.Model | None = None, rng: Any = None
    ) -> None:
        model = pm.modelcontext(model)
        listed = vars if isinstance(vars, Sequence) else [vars]
        rvs = [model.values_to_rvs.get(variable, variable) for variable in listed]
        self.gaussians = [_Gaussian(rv, model) for rv in rvs]
        self.vars = [model.rvs_to_values[rv] for rv in rvs]
        self.set_rng(rng)

    def start_chain(self) -> None:
        """Read the priors afresh, since the model's data may have been set anew."""
        for gaussian in self.gaussians:
            gaussian.params = []

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        """Return the next point and its statistics."""
        point = dict(point)
        tries = sum(gaussian.update(point, self.rng) for gaussian in self.gaussians)
        return point, [{"slice_evaluations": tries}]
