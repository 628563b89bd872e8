"""``pm.sample`` with defaults that suit graphs."""

import os
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.errors import ConvergenceWarning, InputError, warn
from bgm_models.factory import factory_of, facts_of
from bgm_models.priors.graph import FixedGraph
from bgm_models.records import read_records
from bgm_models.results.diagnostics import diagnose
from bgm_models.results.fit import is_optimisation_trace, main_fit
from bgm_models.sampling.chains import Outcome, Plan, cut, join, sample_here, sample_on
from bgm_models.sampling.continuing import options_to_continue, require_same_model
from bgm_models.tasks import Runner
from custom_steps import interrupts
from custom_steps.core.callers import Run
from custom_steps.core.finalisers import resend_ignored_interruptions
from custom_steps.core.memory import check_memory, stored_bytes

CHAINS, DRAWS, FEWEST_DRAWS, TRACE_BYTES = 4, 1000, 100, 5e8
LIKELIHOOD_CELLS = 50_000  # beyond that it takes about as long as the sampling
UNFINISHED = (
    "The run was interrupted after sampling. It returns its draws unchecked, and perhaps without "
    "the log likelihood. bgm.report checks them, and bgm.sample(model, resume=result) adds both."
)

resend_ignored_interruptions("bgm_models.", "custom_steps.", "pymc.sampling.")


def sample(
    model: Any = None,
    *,
    executor: Any = None,
    resume: Any = None,
    log_likelihood: bool | None = None,
    **kwargs: Any,
) -> Any:
    """Sample a model, and check what matters for a graph.

    This is ``pm.sample`` with four chains on all cores, and with fewer draws of more sweeps each
    where the trace would be large. PyMC's convergence checks, which take far longer than the
    sampling on a large graph, give way to those of `report`; if they fail, a
    `ConvergenceWarning` says what to do.

    Parameters
    ----------
    model : pm.Model, or a list or dict of them, optional
        Default: the model in context.
    executor : concurrent.futures executor or Dask client, optional
        Runs each chain of each model as a task. A seed gives the same draws as without it, unless
        NUTS samples a part of the model: its first mass matrix depends on all chains.
    resume : result, optional
        Continue its chains, and return the earlier and the new draws together. Latent values and
        proposal widths are not stored, so the chains tune again first.
    log_likelihood : bool, optional
        Add each row's or cell's log likelihood, for ``az.loo`` and ``az.compare``. By default
        it is added for `ggm`, `joint_ggm`, `mcar` and `matrix_normal_ggm`, unless it would take
        more than 500 MB, or the rows or matrices have more than 50,000 cells.
    **kwargs
        For ``pm.sample``; ``graph_step={"sweeps": 10}`` sets the work for each draw. A graph in
        ``initvals`` may also be a networkx graph or an adjacency matrix.

    Returns
    -------
    InferenceData or DataTree
        Whichever ``pm.sample`` returns; a list or dict of them for several models. An interrupted
        run warns, and returns its draws so far, with None for the models that it had not reached.

    Examples
    --------
    >>> from bgm_models import datasets, ggm
    >>> fit = sample(ggm(datasets.exam_marks()), draws=300, random_seed=1, progressbar=False)
    >>> fit.log_likelihood["y"].shape
    (4, 300, 88)
    """
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    several = isinstance(model, list | tuple | Mapping)
    if several and resume is not None:
        raise InputError("resume= continues one model at a time.")
    models = list(model.values()) if isinstance(model, Mapping) else model if several else [model]
    given = {key: value for key, value in kwargs.items() if value is not None}
    checks = given.pop("compute_convergence_checks", True)
    densities = _take_densities(given, log_likelihood)
    runner = Runner(executor, bool(given.get("progressbar", True)))
    with interrupts.held():
        plans = [_plan(each, resume, given) for each in models]
        outcomes = sample_here(plans) if executor is None else sample_on(runner, plans)
        if any(outcome.interrupted for outcome in outcomes):
            _report_interruption(outcomes)
        results = [outcome.result for outcome in outcomes]
        if resume is not None:
            results = [join([cut(resume, outcomes[0].chains), results[0]], "draw")]
        try:
            with interrupts.released():
                for (each, _), result in zip(plans, results, strict=True):
                    if result is not None and given.get("return_inferencedata", True):
                        _finish(each, result, densities, checks)
        except KeyboardInterrupt:
            warn(UNFINISHED, ConvergenceWarning)
    if isinstance(model, Mapping):
        return dict(zip(model, results, strict=True))
    return results if several else results[0]


def _take_densities(given: dict[str, Any], log_likelihood: bool | None) -> dict[str, Any]:
    """Take the log densities out of ``idata_kwargs``, to compute them once all draws are joined.

    Each is True, False, the names of some variables, or None for the default.
    """
    rest = given["idata_kwargs"] = dict(given.get("idata_kwargs", {}))
    return {
        "log_likelihood": rest.pop("log_likelihood", None) or log_likelihood,
        "log_prior": rest.pop("log_prior", False),
    }


def _report_interruption(outcomes: list[Outcome]) -> None:
    """Say what is left; with no draw at all, the interruption takes its course."""
    if not any(outcome.chains for outcome in outcomes):
        raise KeyboardInterrupt
    kept = [
        f"{len(x.chains)} chain(s) of {x.draws:,} new draws" if x.chains else "None"
        for x in outcomes
    ]
    warn(f"The run was interrupted, and returns {'; '.join(kept)}.", ConvergenceWarning)


def _finish(model: pm.Model, result: Any, densities: dict[str, Any], checks: bool) -> None:
    """Add the log densities to a result, and check it."""
    computers = {
        "log_likelihood": factory_of(model).add_log_likelihood,
        "log_prior": pm.stats.compute_log_prior,
    }
    for name, wanted in densities.items():
        if wanted or (wanted is None and _likelihood_is_cheap(model, result)):
            computers[name](
                result,
                var_names=wanted if isinstance(wanted, Collection) else None,
                model=model,
                progressbar=False,
                compile_kwargs={"mode": "FAST_COMPILE"},  # compiling takes longer than it saves
            )
    if is_optimisation_trace(result):
        return
    if checks and not (found := diagnose(result)).trustworthy:
        warn(str(found), ConvergenceWarning)
    if doubts := list(factory_of(model).warnings(main_fit(result))):
        result["posterior"].attrs["warnings"] = " ".join(doubts)
        warn(" ".join(doubts))


def _plan(model: Any, resume: Any, given: dict[str, Any]) -> Plan:
    """Return the model and the options for ``pm.sample``, or refuse the run."""
    if not isinstance(model, pm.Model) or not read_records(model, names.PRIOR_RECORD):
        raise InputError(
            "sample takes a model from a factory, as in bgm.sample(bgm.ggm(data)), or one that "
            "uses a prior's create()."
        )
    if resume is not None:
        require_same_model(model, resume)
        given = options_to_continue(model, resume, given)
    options = _with_defaults(given, model)
    if starts := options.get("initvals"):
        read = partial(_read_start, model)
        options["initvals"] = (
            read(starts) if isinstance(starts, Mapping) else list(map(read, starts))
        )
    if "trace" not in options:
        run = Run(options["chains"], options["tune"], options["draws"], options.get("var_names"))
        check_memory(run, model)
    return model, options | {"compute_convergence_checks": False}


def _read_start(model: pm.Model, start: Any) -> Any:
    """Return one chain's initvals, with any graph or adjacency matrix as a vector of edges."""
    own = {variable: name for name, variable in model.named_vars.items()}
    start = start and {own.get(key, key): value for key, value in start.items()}
    for prefix, record in read_records(model, names.PRIOR_RECORD).items():
        graph: Any = (start or {}).get(name := prefix + names.GRAPH)
        if isinstance(graph, nx.Graph) or np.ndim(graph) == 2:
            start = {**start, name: FixedGraph(graph).edges(record["nodes"])}
    return start


def _with_defaults(given: dict[str, Any], model: pm.Model) -> dict[str, Any]:
    options, size = dict(given), sum(stored_bytes(model, given.get("var_names")).values()) or 1
    chains = options.setdefault("chains", CHAINS)
    factory = factory_of(model)
    options.setdefault("cores", min(chains * factory.cores_for_a_chain, _processors()))
    if "draws" not in options:
        room = min(TRACE_BYTES, factory.trace_bytes(facts_of(model)))
        options["draws"] = int(np.clip(room / (chains * size), FEWEST_DRAWS, DRAWS))
        if options["draws"] < DRAWS and "step" not in options and not factory.costly_sweeps:
            sweeps = {"sweeps": -(-DRAWS // options["draws"])}
            options["graph_step"] = sweeps | options.get("graph_step", {})
    options.setdefault("tune", min(options["draws"], DRAWS) // 2)
    return options


def _likelihood_is_cheap(model: pm.Model, result: Any) -> bool:
    posterior = result.posterior
    stored = all(rv.name in posterior for rv in model.free_RVs)
    if not (factory_of(model).has_log_likelihood and names.Y in model.named_vars and stored):
        return False
    y, draws = result.observed_data[names.Y], posterior.sizes["chain"] * posterior.sizes["draw"]
    return 8 * len(y) * draws <= TRACE_BYTES and (y.ndim == 1 or y.size <= LIKELIHOOD_CELLS)


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
