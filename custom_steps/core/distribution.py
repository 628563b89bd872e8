"""The base of our PyMC distributions, which are written in NumPy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import maybe_resize
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op
from pytensor.tensor.random.op import RandomVariable, default_rng

from custom_steps.core import within_pymc
from custom_steps.errors import InputError
from custom_steps.numerics.cholesky import cholesky

Entry = TypeVar("Entry")
Constants = tuple[tuple[str, Any], ...]
"""Keywords whose values are not arrays, such as a map. An Op must be hashable, so not a dict."""


class NumPyOp(Op):
    """A NumPy function within a model. It has no gradient, and needs no compiling."""

    __props__ = ("function", "ndim", "constants")

    def __init__(
        self, function: Callable[..., Any], ndim: int = 0, constants: Constants = ()
    ) -> None:
        self.function, self.ndim, self.constants = function, ndim, constants

    def __str__(self) -> str:
        return f"bgm_{self.function.__name__.strip('_')}"

    def make_node(self, *inputs: Any) -> Apply:
        """Give the output ``ndim`` dimensions."""
        # Every model with a graph has such an Op in its log density.
        within_pymc.refuse_find_map(_is_our_matrix)
        within_pymc.silence_false_alarms()
        output = pt.tensor(dtype="float64", shape=(None,) * self.ndim)
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], [output])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        """Call the function."""
        value = self.function(*map(np.array, inputs), **dict(self.constants))
        outputs[0][0] = np.asarray(value, dtype="float64")


class Distribution(pm.Distribution):
    """A PyMC distribution, given by a signature and three NumPy functions of its parameters.

    They are `draw`, `log_density` and `start`. Each also gets the ``constants`` of `dist`, as
    keywords.
    """

    signature: ClassVar[str]
    """The shapes of the parameters and of one draw, as in "(p),(p,p)->(p)"."""
    dtype: ClassVar[str] = "float64"
    printed_as: ClassVar[str] = ""
    """The name in a model's printout, if it is not that of the class."""
    log_density_ndim: ClassVar[int] = 0
    """1 if `log_density` returns a term for each row."""
    needs_graph_step: ClassVar[bool] = True
    """Whether only `GraphStep` can update a free variable with this distribution."""

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "signature"):
            cls.rv_op = _RandomOp(cls)

    @classmethod
    def dist(cls, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model; ``constants=`` takes a dict of what is no array."""
        constants = kwargs.pop("constants", None)
        rv = super().dist(list(params), **kwargs)
        if constants:  # they bear on neither the shape nor the type, so the node can stay
            rv.owner.op = _RandomOp(cls, tuple(constants.items()), rv.dtype)
        return rv

    @classmethod
    def draw(cls, rng: Generator, *params: Any, **constants: Any) -> Any:
        """Return one draw."""
        raise NotImplementedError

    @classmethod
    def draw_batch(cls, rng: Generator, size: Any, *params: Any, **constants: Any) -> np.ndarray:
        """Call `draw` for each element of a batch, whose shape is ``size`` or the parameters'."""
        ndims = cls.rv_op.ndims_params
        cores = [p.shape[p.ndim - n :] for p, n in zip(params, ndims, strict=True)]
        batches = [p.shape[: p.ndim - n] for p, n in zip(params, ndims, strict=True)]
        batch = np.broadcast_shapes(*batches) if size is None else tuple(size)
        whole = [np.broadcast_to(p, batch + core) for p, core in zip(params, cores, strict=True)]
        draws = [
            cls.draw(rng, *(np.array(p[at]) for p in whole), **constants)
            for at in np.ndindex(batch)
        ]
        return np.reshape(draws, batch + np.shape(draws[0]))

    @classmethod
    def from_joint_draw(cls, value: np.ndarray, *params: Any) -> np.ndarray:
        """Return a value from `draw_together`, given any parameters that were drawn apart."""
        return value

    @classmethod
    def log_density(cls, *value_and_params: Any, **constants: Any) -> Any:
        """Return the log density of a value."""
        raise NotImplementedError

    @classmethod
    def logp(cls, *value_and_params: Any, **constants: Any) -> Any:
        """Return `log_density` as a tensor; override this instead to give it a gradient."""
        op = NumPyOp(cls.log_density, cls.log_density_ndim, tuple(constants.items()))
        return op(*value_and_params)

    @classmethod
    def start(cls, shape: tuple[int, ...], *params: Any, **constants: Any) -> Any:
        """Return where chains begin. The default is the identity, which suits every graph."""
        return np.eye(shape[-1])

    @classmethod
    def first_value(cls, shape: Any, *params: Any, **constants: Any) -> np.ndarray:
        """Return `start` with the variable's whole shape and its type."""
        shape = tuple(map(int, shape))
        return np.broadcast_to(cls.start(shape, *params, **constants), shape).astype(cls.dtype)

    @classmethod
    def require_own_data(cls, held: np.ndarray) -> None:
        """Refuse to predict from a parameter that holds the data, if those have been replaced."""
        observed = within_pymc.data_being_predicted(lambda rv: is_a(rv, cls))
        if observed and not any(np.array_equal(held, x, equal_nan=True) for x in observed):
            raise InputError(
                f"Predictive draws of a {cls.printed_as or cls.__name__} start from the data that "
                "the model was built with, and pm.observe has replaced those. Build the model "
                "again from the new data."
            )


class OfFloats(Distribution):
    """A distribution whose parameters are all real numbers."""

    @classmethod
    def dist(cls, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(*params), **kwargs)


class _Member(NamedTuple):
    """A variable's place in a joint draw, and those of its parameters; None for one outside it."""

    draw: Callable[[int], Sequence[np.ndarray]]
    place: int
    parameters: tuple[int | None, ...]

    def value(self, rng: Generator, params: Sequence[np.ndarray]) -> np.ndarray:
        values = self.draw(int(rng.integers(2**62)))
        for at, given in zip(self.parameters, params, strict=True):
            if at is not None and not np.array_equal(np.ravel(given), np.ravel(values[at])):
                raise InputError(
                    "This prior's variables can only be drawn all together, and some were given "
                    "values, as by pm.do. Run pm.sample() on a model that holds the prior, those "
                    "values and no data: the posterior of that model is the prior."
                )
        return values[self.place].copy()


def draw_together(variables: list[Variable], draw: Callable[[int], Sequence[np.ndarray]]) -> None:
    """Have some new variables take their forward draws from ``draw(seed)``, which returns all.

    PyMC draws one variable at a time. So each gets a Generator made from one random number, takes
    the same seed from it, and keeps its own part of the result.
    """
    places = {rv: at for at, rv in enumerate(variables)}
    shared = pm.Uniform.dist(0, 2**53).astype("int64")
    for rv in variables:
        node, op = rv.owner, rv.owner.op
        member = _Member(draw, places[rv], tuple(map(places.get, op.dist_params(node))))
        node.op = _RandomOp(op.distribution, op.constants, op.dtype, member=member)
        node.inputs[0] = default_rng(shared)


class _RandomOp(RandomVariable):
    """The one Op behind every `Distribution`, which hands PyMC's questions on to it."""

    __props__ = ("distribution", "constants", "dtype", "inplace", "member")

    def __init__(
        self,
        distribution: type[Distribution],
        constants: Constants = (),
        dtype: str | None = None,
        inplace: bool = False,
        member: _Member | None = None,
    ) -> None:
        self.distribution, self.constants, self.member = distribution, constants, member
        printed = distribution.printed_as or distribution.__name__
        self._print_name = printed, rf"\operatorname{{{printed}}}"
        super().__init__(
            distribution.__name__,
            signature=distribution.signature,
            dtype=dtype or distribution.dtype,
            inplace=inplace,
        )

    def __str__(self) -> str:
        return f"bgm_{self.name}"

    def rng_fn(self, rng: Generator, *args: Any) -> np.ndarray:
        *params, size = args
        if self.member:
            return self.distribution.from_joint_draw(self.member.value(rng, params), *params)
        return self.distribution.draw_batch(rng, size, *params, **dict(self.constants))

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        """Draw, unless only the shape is wanted: a draw may be slow, approximate or impossible."""
        if not within_pymc.drawing_for_shape():
            return super().perform(node, inputs, outputs)
        rng, size, *params = inputs
        core = self._supp_shape_from_params(params)
        placeholder = np.eye(*core[-2:]) if len(core) > 1 else np.ones(core)
        shape = (*(() if size is None else size), *core)
        outputs[0][0], outputs[1][0] = rng, np.broadcast_to(placeholder, shape).astype(self.dtype)
        return None


@_logprob.register(_RandomOp)
def _logp(op: _RandomOp, values: Any, rng: Any, size: Any, *params: Any, **kwargs: Any) -> Any:
    return maybe_resize(op.distribution.logp(*values, *params, **dict(op.constants)), size)


@_support_point.register(_RandomOp)
def _start(op: _RandomOp, rv: Any, rng: Any, size: Any, *params: Any) -> Any:
    known = None not in rv.type.shape  # evaluating rv.shape would draw the variable
    shape = np.array(rv.type.shape, int) if known else pt.as_tensor(op._infer_shape(size, params))
    value = NumPyOp(op.distribution.first_value, rv.ndim, op.constants)(shape, *params)
    return pt.specify_shape(value, rv.type.shape) if rv.ndim else value


def distribution_of(rv: Variable) -> Any:
    """Return the `Distribution` of a variable, or else the type of the Op that makes it."""
    op = rv.owner.op if rv.owner else None
    return op.distribution if isinstance(op, _RandomOp) else type(op)


def is_a(rv: Variable, kind: Any) -> bool:
    """Say whether a variable has one of our distributions, or an Op of PyTensor's, of some kind."""
    return issubclass(distribution_of(rv), kind)


def look_up(table: Mapping[type, Entry], distribution: type) -> Entry | None:
    """Return a table's entry for a distribution, or for the nearest one that it derives from."""
    return next((table[kind] for kind in distribution.__mro__ if kind in table), None)


def build_each(
    table: Mapping[type, type[Entry]], variables: Sequence[Variable], model: pm.Model
) -> list[Entry]:
    """Return an instance of a table's class for each variable whose distribution has one."""
    kinds: list[Any] = [look_up(table, distribution_of(rv)) for rv in variables]
    return [kind(rv, model) for rv, kind in zip(variables, kinds, strict=True) if kind]


def constants_of(rv: Variable) -> dict[str, Any]:
    """Return the ``constants`` with which one of our distributions was created."""
    return dict(rv.owner.op.constants)


def _is_our_matrix(rv: Variable) -> bool:
    return is_a(rv, Distribution) and rv.owner.op.ndim_supp > 1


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
