"""What the distributions share: NumPy functions as PyTensor Ops, and checks on a precision."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor.random.op import RandomVariable

from custom_steps.core import callers
from custom_steps.errors import InputError
from custom_steps.numerics.cholesky import cholesky


class NumPyOp(Op):
    """A NumPy function within a model. It has no gradient, and needs no compiling."""

    __props__ = ("function", "ndim")

    def __init__(self, function: Callable[..., Any], ndim: int = 0) -> None:
        self.function, self.ndim = function, ndim

    def __str__(self) -> str:
        return f"bgm_{self.function.__name__.strip('_')}"

    def make_node(self, *inputs: Any) -> Apply:
        """Give the output ``ndim`` dimensions."""
        _refuse_find_map()  # every model with a graph has such an Op in its log density
        output = pt.tensor(dtype="float64", shape=(None,) * self.ndim)
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], [output])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        """Call the function."""
        outputs[0][0] = np.asarray(self.function(*map(np.array, inputs)), dtype="float64")


class CoreRV(RandomVariable):
    """A random variable defined by a single draw, which is repeated to fill any batch."""

    dtype = "float64"

    def __str__(self) -> str:
        return f"bgm_{super().__str__()}"

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        """Draw, unless only the shape is wanted: a draw may be slow, approximate or impossible."""
        if not callers.drawing_for_shape():
            return super().perform(node, inputs, outputs)
        rng, size, *params = inputs
        core = self._supp_shape_from_params(params)
        stand_in = np.eye(*core[-2:]) if len(core) > 1 else np.ones(core)
        shape = (*(() if size is None else size), *core)
        outputs[0][0], outputs[1][0] = rng, np.broadcast_to(stand_in, shape).astype(self.dtype)
        return None

    def draw(self, rng: np.random.Generator, *params: Any) -> Any:
        """Return one draw."""
        raise NotImplementedError

    def require_own_data(self, held: np.ndarray) -> None:
        """Refuse to predict from a parameter that holds the data, if those have been replaced."""
        observed = callers.data_being_predicted(type(self))
        if observed and not any(np.array_equal(held, x, equal_nan=True) for x in observed):
            raise InputError(
                f"Predictive draws of a {self._print_name[0]} start from the data that the model "
                "was built with, and pm.observe has replaced those. Build the model again from the "
                "new data."
            )

    def rng_fn(self, rng: np.random.Generator, *args: Any, **kwargs: Any) -> np.ndarray:
        """Draw for each element of the batch."""
        *params, size = args
        cores = [p.shape[p.ndim - n :] for p, n in zip(params, self.ndims_params, strict=True)]
        batches = [p.shape[: p.ndim - len(core)] for p, core in zip(params, cores, strict=True)]
        batch = np.broadcast_shapes(*batches) if size is None else tuple(size)
        params = [np.broadcast_to(p, batch + core) for p, core in zip(params, cores, strict=True)]
        draws = [self.draw(rng, *(np.array(p[at]) for p in params)) for at in np.ndindex(batch)]
        return np.reshape(draws, batch + np.shape(draws[0]))


def _refuse_find_map() -> None:
    """Stop ``pm.find_MAP`` from moving a matrix one entry at a time, with its graph held still."""
    for rv in callers.being_optimised():
        if isinstance(rv.owner.op, CoreRV) and rv.owner.op.ndim_supp > 1:
            raise InputError(
                f"pm.find_MAP cannot maximise over {rv.name!r}: it would hold the graph at its "
                "start, and cannot keep a precision positive definite. Use bgm.find_mode, on a "
                "ggm or copula_ggm with priors.SpikeSlab or on a joint_ggm; sample any other model."
            )


def as_float(*values: Any) -> list[pt.TensorVariable]:
    """Make float64 tensors; PyTensor would store a Python number in the narrowest type."""
    return [
        value.astype("float64")
        if isinstance(value, pt.TensorVariable)
        else pt.as_tensor_variable(np.asarray(value, dtype="float64"))
        for value in values
    ]


def log_determinant(precision: np.ndarray) -> float:
    """Return log |K|, or NaN if K is not positive definite.

    Only a generic step method proposes an asymmetric matrix, so that is where it is stopped.
    """
    if np.abs(precision - precision.T).max() > 1e-8 * np.abs(precision).max():
        raise InputError(
            "The precision matrix is not symmetric. If a generic step method proposed it, leave "
            "the graph and the precision to custom_steps.GraphStep: they must change together, "
            "and their log density may lack a term that depends on the graph."
        )
    pivots = np.diag(cholesky(precision))
    return 2 * np.log(pivots).sum() if (pivots > 0).all() else np.nan
