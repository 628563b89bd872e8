"""Questions about how a PyMC model is wired."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile import SharedVariable
from pytensor.compile.ops import DeepCopyOp, ViewOp
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import walk
from pytensor.scalar import Identity, Second
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.shape import Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import Subtensor

from custom_steps.errors import InputError

Point = dict[str, np.ndarray]
Stats = dict[str, Any]
"""Numbers, or for a whole draw also arrays."""


def op_of(variable: Variable) -> Any:
    """Return the Op that makes the variable, or None."""
    return variable.owner.op if variable.owner else None


def gibbs_variable(distribution: Any, name: str, *args: Any, **kwargs: Any) -> Variable:
    """Add a variable with one of PyMC's own distributions, for `GraphStep` to update.

    Parameters
    ----------
    distribution : PyMC distribution
        Of the kind that the observed node's documentation names for this parameter.
    name, *args, **kwargs
        For the distribution.

    Returns
    -------
    TensorVariable
        Without a transform.

    Examples
    --------
    >>> with pm.Model():
    ...     mu = gibbs_variable(pm.Normal, "mu", 0, 1, shape=3)
    """
    rv = distribution(name, *args, default_transform=None, **kwargs)
    # The mark goes on a copy of the Op, since freezing a model makes its variables anew.
    rv.owner.op = copy.copy(rv.owner.op)
    rv.owner.op.updated_by_graph_step = True
    return rv


def is_gibbs_variable(rv: Variable) -> bool:
    """Say whether `gibbs_variable` made the variable."""
    return getattr(op_of(rv), "updated_by_graph_step", False)


def unwrap(variable: Variable) -> Variable:
    """Look through the Ops that only rename a tensor or add leading dimensions to it."""
    op = op_of(variable)
    if (
        isinstance(op, SpecifyShape | ViewOp | DeepCopyOp)
        or isinstance(getattr(op, "scalar_op", None), Identity)
        or (isinstance(op, DimShuffle) and op.is_left_expand_dims)
    ):
        return unwrap(variable.owner.inputs[0])
    if isinstance(op, Subtensor) and not any(isinstance(index, slice) for index in op.idx_list):
        whole = unwrap(variable.owner.inputs[0])
        return whole if whole.ndim <= variable.ndim else variable  # it indexed added dimensions
    return variable


def parameters(rv: Variable) -> list[Variable]:
    """Return a random variable's parameters, as they were passed to it."""
    return [unwrap(param) for param in rv.owner.op.dist_params(rv.owner)]


def _value_inputs(variable: Variable) -> list[Variable]:
    """Return the inputs whose values matter, which those that lend only a shape do not."""
    op = op_of(variable)
    if op is None or isinstance(op, Shape | Shape_i):
        return []
    broadcasts = isinstance(getattr(op, "scalar_op", None), Second)
    return variable.owner.inputs[1:] if broadcasts else variable.owner.inputs


def parents(tensors: Iterable[Variable], model: pm.Model) -> set[Variable]:
    """Return the model's free variables on whose values the tensors depend directly."""
    stops = set(model.basic_RVs)
    reached = walk(tensors, lambda variable: [] if variable in stops else _value_inputs(variable))
    return set(reached) & set(model.free_RVs)


def children(rv: Variable, model: pm.Model) -> list[Variable]:
    """Return the variables and potentials whose log density depends on ``rv``."""
    return [node for node in model.basic_RVs if rv in parents(node.owner.inputs, model)] + [
        potential for potential in model.potentials if rv in parents([potential], model)
    ]


def require_only_child(
    rv: Variable, child: Variable, model: pm.Model, also: Variable | None = None
) -> None:
    """Refuse a model in which ``rv`` enters the density anywhere but through ``child``."""
    for other in children(rv, model):
        if other is not child and other is not also:
            raise InputError(
                f"{other.name!r} depends on {rv.name!r}, but the update of {rv.name!r} accounts "
                f"for {child.name!r} alone, so its draws would be wrong. Use {rv.name!r} "
                "elsewhere only in a pm.Deterministic that no other variable depends on."
            )


def constant(tensor: Variable, model: pm.Model, role: str) -> np.ndarray:
    """Return the present value of a tensor that must not be random."""
    if random := parents([tensor], model):
        raise InputError(
            f"{role} depends on {random.pop().name!r}, but it must be fixed: the graph's update "
            "integrates over a constant that would then vary. Give it a value."
        )
    name = tensor.name
    if tensor.owner:  # an observed variable stands for its data
        data = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
        tensor = data[tensor] if tensor in data else graph_replace(tensor, data, strict=False)
    value = _evaluate(tensor)
    _require_labelled_shape(name, value, model)
    return value


def _evaluate(tensor: Variable) -> np.ndarray:
    if isinstance(tensor, SharedVariable):
        return np.array(tensor.get_value())
    if isinstance(tensor, Constant):
        return np.array(tensor.data)
    try:
        return np.array(tensor.eval(mode="FAST_COMPILE"))
    except InputError as error:  # PyTensor adds a page about its graph to the message
        raise InputError(str(error).splitlines()[0]) from None


def labels_of(name: str | None, model: pm.Model) -> list[Any]:
    """Return the labels along each dimension of a variable, if all have some."""
    labels = [model.coords.get(dim) for dim in model.named_vars_to_dims.get(name, ())]
    return labels if all(x is not None for x in labels) else []


def _require_labelled_shape(name: str | None, value: np.ndarray, model: pm.Model) -> None:
    """Refuse values of another shape, which ``pm.do`` and ``pm.observe`` let through."""
    if (shape := tuple(map(len, labels_of(name, model)))) and value.shape != shape:
        raise InputError(
            f"{name!r} was given values of shape {value.shape}, but the model has it as {shape}. "
            "Give that shape, or build the model again from the new data."
        )


def require_finite(parameter: Variable, model: pm.Model) -> None:
    """Refuse NaN in a parameter that is a data variable; it would pass for missing cells."""
    if parameter in model.data_vars and not np.isfinite(_evaluate(parameter)).all():
        raise InputError(f"{parameter.name!r} was given a value that is not finite. Correct it.")


def value_name(rv: Variable, model: pm.Model) -> str:
    """Return the key under which a point holds a variable that `GraphStep` updates."""
    if rv not in model.free_RVs or model.rvs_to_transforms[rv] is not None:
        is_graph = rv.dtype.startswith("int")
        cure = "To fix a graph, pass it to the prior as graph=." if is_graph else "Leave it free."
        raise InputError(
            f"{rv.name or 'The graph'} must be a free variable of the model, without a transform, "
            f"since the sampler moves it together with others. {cure}"
        )
    return model.rvs_to_values[rv].name


class Reader:
    """Evaluate tensors of a model at a point."""

    def __init__(self, tensors: Sequence[Variable], model: pm.Model, **options: Any) -> None:
        self.function = model.compile_fn(
            model.replace_rvs_by_values(tensors),
            inputs=model.value_vars,
            on_unused_input="ignore",
            **options,
        )

    def __call__(self, point: Point) -> list[np.ndarray]:
        """Return the tensors' values."""
        return self.function(point)
