"""What depends on the version or the internals of PyMC and ArviZ; see also `within_pymc`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import arviz as az
import numpy as np
import pymc as pm
import xarray as xr
from pymc.sampling.parallel import _initialize_multiprocessing_context
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.util import get_random_generator, treelist

from custom_steps.interrupts import shielded


def describe_stats(stats: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return a step's ``stats_dtypes_shapes`` and ``stats_dtypes``, given its statistics.

    A trace in memory reads only the latter, so there an array's shape is part of its dtype.
    """
    kinds = {
        key: (x.dtype, x.shape) if np.ndim(x) else (np.float64, ()) for key, x in stats.items()
    }
    return kinds, [{key: np.dtype(kind) if kind[1] else kind[0] for key, kind in kinds.items()}]


class ChainStep(BlockedStep):
    """A step method with one per-chain hook, `start_chain`, under PyMC 5 and 6."""

    _state_class = StepMethodState
    rng: np.random.Generator
    tune: bool

    def __init_subclass__(cls) -> None:
        """Hold Ctrl-C once for a whole step, and not anew for each of its kernels."""
        if "step" in vars(cls):
            cls.step = shielded(vars(cls)["step"])

    def start_chain(self) -> None:
        """Forget the previous chain."""

    def set_rng(self, rng: Any) -> None:
        """Take the chain's Generator (PyMC 5)."""
        self.rng = get_random_generator(rng, copy=False)
        self.tune = True
        self.start_chain()

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Take the chain's Generator (PyMC 6)."""
        self.set_rng(rng)


def begin_chain(step: Any, rng: np.random.Generator, tune: int, draws: int) -> None:
    """Make any step method ready for a new chain, as ``pm.sample`` does."""
    if pm.__version__.startswith("5."):
        step.set_rng(rng)
    else:
        step.setup_chain(rng, tune, draws)
    step.tune = tune > 0
    if hasattr(step, "reset_tuning"):
        step.reset_tuning()


def process_context(mp_ctx: Any) -> Any:
    """Return the way of starting processes that ``pm.sample`` takes on this system."""
    return _initialize_multiprocessing_context(mp_ctx, quiet=True)


class _Observed(treelist):
    def __iadd__(self, other: Any) -> Any:
        return [*self, *other]


def protect_observed(model: pm.Model) -> None:
    """Stop PyMC 5.28's posterior predictive sampling from breaking the model.

    It applies ``+=`` to ``model.observed_RVs``, and with the repeats ``model.logp()`` fails.
    """
    if pm.__version__.startswith("5."):
        model.root.observed_RVs.__class__ = _Observed  # the same list, which submodels add to


@contextmanager
def arviz_uncompiled() -> Iterator[None]:
    """Stop ArviZ 0.23 from compiling a variance in every process, which outlasts our checks."""
    switch: Any = getattr(az, "Numba", None) if pm.__version__.startswith("5.") else None
    if was_on := switch is not None and switch.numba_flag:
        switch.disable_numba()
    try:
        yield
    finally:
        if was_on:
            switch.enable_numba()


def groups(result: Any) -> dict[str, xr.Dataset]:
    """Return all groups of an InferenceData or a DataTree; one within another has its path."""
    if isinstance(result, xr.DataTree):
        nodes = {node.relative_to(result): node for node in result.descendants}
        return {path: node.to_dataset() for path, node in nodes.items()}
    return {name: result[name] for name in result.groups()}


def root(result: Any) -> xr.Dataset:
    """Return what lies outside all groups: attributes, and in a DataTree perhaps variables."""
    is_tree = isinstance(result, xr.DataTree)
    return result.to_dataset() if is_tree else xr.Dataset(attrs=result.attrs)


def as_result(datasets: dict[str, xr.Dataset], root: xr.Dataset | dict[str, Any]) -> Any:
    """Return groups in the container that this PyMC's ``pm.sample`` returns, if it holds them.

    The root may be given by its attributes alone.
    """
    root = root if isinstance(root, xr.Dataset) else xr.Dataset(attrs=root)
    flat = not root.variables and not any("/" in name for name in datasets)
    if not (flat and pm.__version__.startswith("5.")):
        return xr.DataTree.from_dict({"/": root, **datasets})
    result = az.InferenceData(attrs=dict(root.attrs), **dict[str, Any](datasets))
    for name in datasets.keys() - result.groups():  # ArviZ skips a group without variables
        setattr(result, name, datasets[name])
        result._groups.append(name)
    return result


def data_groups(model: pm.Model) -> dict[str, xr.Dataset]:
    """Return a model's observed and constant data, as the result of ``pm.sample`` has them."""
    found = groups(pm.to_inference_data(prior={}, model=model))
    return {name: found[name] for name in ("observed_data", "constant_data") if name in found}


def group(result: Any, name: str) -> xr.Dataset | None:
    """Return a group of an InferenceData or a DataTree as a Dataset, or None if it is absent."""
    if isinstance(result, xr.DataTree):
        return result.children[name].to_dataset() if name in result.children else None
    return getattr(result, name, None)
