"""``pm.sample`` with defaults that suit graphs."""

import os
from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.errors import ConvergenceWarning, InputError, warn
from bgm_models.records import read_records
from bgm_models.results.diagnostics import diagnose
from bgm_models.results.fit import is_optimisation_trace
from custom_steps.compat import Run, group
from custom_steps.memory import check_memory

CHAINS, DRAWS, FEWEST_DRAWS, TRACE_BYTES = 4, 1000, 100, 5e8
WITH_LIKELIHOOD = ("ggm", "joint_ggm", "mcar", "matrix_normal_ggm")


def sample(
    model: pm.Model | None = None, *, log_likelihood: bool | None = None, **kwargs: Any
) -> Any:
    """Sample a model, and check what matters for a graph.

    This is ``pm.sample`` with four chains on all cores, and with fewer draws of more sweeps each
    where the trace would be large. PyMC's convergence checks, which take far longer than the
    sampling on a large graph, give way to those of `report`; if they fail, a
    `ConvergenceWarning` says what to do.

    Parameters
    ----------
    model : pm.Model, optional
        Default: the model in context.
    log_likelihood : bool, optional
        Add each row's or cell's log likelihood, for ``az.loo`` and ``az.compare``. By default
        it is added wherever the model has one, unless it would take more than 500 MB.
    **kwargs
        For ``pm.sample``; ``graph_step={"sweeps": 10}`` sets the work for each draw.

    Returns
    -------
    InferenceData or DataTree
        Whichever ``pm.sample`` returns.

    Examples
    --------
    >>> from bgm_models import datasets, ggm
    >>> fit = sample(ggm(datasets.exam_marks()), draws=300, random_seed=1, progressbar=False)
    >>> fit.log_likelihood["y"].shape
    (4, 300, 88)
    """
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model) or not read_records(model, names.PRIOR_RECORD):
        raise InputError(
            "sample takes a model from a factory, as in bgm.sample(bgm.ggm(data)), or one that "
            "uses a prior's create()."
        )
    point = model.initial_point()
    checks = kwargs.pop("compute_convergence_checks", True)
    options = _with_defaults(kwargs, point, names.CORRELATION in point or names.EFFECT in point)
    run = Run(options["chains"], options["tune"], options["draws"], options.get("var_names"))
    if options.get("trace") is None:
        check_memory(run, point)
    result = pm.sample(model=model, compute_convergence_checks=False, **options)
    if group(result, "posterior") is None:
        return result
    if log_likelihood or (log_likelihood is None and _likelihood_is_cheap(model, run)):
        # Compiling would take longer than it saves.
        mode = {"mode": "FAST_COMPILE"}
        pm.compute_log_likelihood(result, model=model, progressbar=False, compile_kwargs=mode)
    if (
        checks
        and not is_optimisation_trace(result)
        and not (diagnosis := diagnose(result)).trustworthy
    ):
        warn(str(diagnosis), ConvergenceWarning)
    return result


def _with_defaults(
    given: dict[str, Any], point: dict[str, np.ndarray], own_sweeps: bool
) -> dict[str, Any]:
    options = {key: value for key, value in given.items() if value is not None}
    stored = options.get("var_names", point)
    size = sum(value.nbytes for name, value in point.items() if name in stored) or 1
    chains = options.setdefault("chains", CHAINS)
    options.setdefault("cores", min(chains, _processors()))
    if "draws" not in options:
        options["draws"] = int(np.clip(TRACE_BYTES / (chains * size), FEWEST_DRAWS, DRAWS))
        if options["draws"] < DRAWS and "step" not in options and not own_sweeps:
            sweeps = {"sweeps": -(-DRAWS // options["draws"])}
            options["graph_step"] = sweeps | options.get("graph_step", {})
    options.setdefault("tune", min(options["draws"], DRAWS) // 2)
    return options


def _likelihood_is_cheap(model: pm.Model, run: Run) -> bool:
    kind = read_records(model, names.DATA_RECORD).get("", {}).get("model")
    if kind not in WITH_LIKELIHOOD or names.Y not in model.named_vars or run.var_names is not None:
        return False
    terms = len(model.coords[model.named_vars_to_dims[names.Y][0]])
    return 8 * terms * run.chains * run.draws <= TRACE_BYTES


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
