"""Sampling until the answer has settled."""

from collections import deque
from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import chain, zip_longest
from os import PathLike
from typing import Any

import pymc as pm
from threadpoolctl import threadpool_limits

from bgm_models import names
from bgm_models.description import description_of, graphs_of
from bgm_models.errors import ConvergenceWarning, InputError, listing, warn
from bgm_models.families import diagnose, family_of
from bgm_models.results.diagnostics import Diagnosis
from bgm_models.results.fit import is_optimisation_trace, main_fit
from bgm_models.sampling.continuing import Checkpoint, Earlier
from bgm_models.sampling.draws import ROOM
from bgm_models.sampling.progress import Bars
from bgm_models.sampling.run import Run
from bgm_models.sampling.settings import Settings
from bgm_models.tasks import require_executor
from custom_steps import interrupts
from custom_steps.core import compat

LIKELIHOOD_CELLS = 50_000  # beyond that it takes about as long as the sampling
UNFINISHED = (
    "The run was interrupted after sampling. It returns its draws unchecked, and perhaps without "
    "the log likelihood. bgm.report checks them, and bgm.sample(model, resume=result) adds both."
)


def sample(
    model: Any = None,
    *,
    draws: int | None = None,
    budget: float = 10,
    checkpoint: str | PathLike[str] | None = None,
    resume: Any = None,
    executor: Any = None,
    log_likelihood: bool | None = None,
    progressbar: bool = True,
    **kwargs: Any,
) -> Any:
    """Sample a model until its answer has settled.

    Four chains run on all cores, with the step that ``pm.sample`` uses. They go on in rounds until
    every edge's probability has a Monte Carlo error under 0.03, counting the spread between the
    chains, and the other variables, such as risks and shares, have settled too. If the budget ends
    first, a `ConvergenceWarning` says so, and the edges on which the chains disagree are undecided.

    Parameters
    ----------
    model : pm.Model, or a list or dict of them, optional
        Default: the model in context.
    draws : int, optional
        Take just so many for each chain, with no budget. Otherwise at most 2,000 are kept, evenly
        spaced, and fewer of a large model.
    budget : float
        About the minutes that four chains take on two cores. It is counted in work and not by the
        clock, so a seed gives the same draws on a fast machine and on a slow one.
    checkpoint : str or Path, optional
        Save the result there as the run goes. If the file exists, go on from it; one of other data
        or another prior is refused. So after an interruption, make the same call again.
    resume : result, optional
        Continue its chains, and return the earlier and the new draws together. Latent values and
        proposal widths are not stored, so the chains tune again first.
    executor : concurrent.futures executor or Dask client, optional
        Runs the chains of all models, with the same draws as without it.
    log_likelihood : bool, optional
        Add each row's or cell's log likelihood, for ``az.loo`` and ``az.compare``. By default
        it is added for `ggm`, `joint_ggm`, `mcar`, `matrix_normal_ggm` and `ising`, unless it
        would take more than 500 MB, or the rows or matrices have more than 50,000 cells, or there
        are clusters, weights, a copula, or too many states to enumerate.
    progressbar : bool
    **kwargs
        As for ``pm.sample``: ``random_seed``, ``chains``, ``cores``, ``tune``, ``initvals`` (where
        a graph may also be a networkx graph or an adjacency matrix), ``var_names``, ``step``, and a
        step's options, such as ``graph_step={"sweeps": 10}``. A keyword of PyMC's own loop, such as
        ``trace`` or ``callback``, hands the run to ``pm.sample``, for 1,000 draws by default.

    Returns
    -------
    InferenceData or DataTree
        Whichever ``pm.sample`` returns; a list or dict of them for several models. An interrupted
        run warns, and returns its draws so far, with None for the models that had none.

    Examples
    --------
    >>> from bgm_models import datasets, ggm
    >>> fit = sample(ggm(datasets.exam_marks()), random_seed=1, progressbar=False)
    >>> fit.log_likelihood["y"].shape
    (4, 1000, 88)
    """
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    several = isinstance(model, list | tuple | Mapping)
    models = list(model.values()) if isinstance(model, Mapping) else model if several else [model]
    if not all(isinstance(each, pm.Model) and graphs_of(each) for each in models):
        raise InputError(
            "sample takes a model from a factory, as in bgm.sample(bgm.ggm(data)), or one that "
            "uses a prior's create()."
        )
    if several and not (resume is None and checkpoint is None):
        raise InputError("resume= and checkpoint= take one model at a time.")
    require_executor(executor)
    given: dict[str, Any] = {
        k: x for k, x in (kwargs | {"draws": draws, "budget": budget}).items() if x is not None
    }
    checks, shown = given.pop("compute_convergence_checks", True), not given.pop("quiet", False)
    finish = partial(_finish, densities=_take_densities(given, log_likelihood), checks=checks)
    settings, pymcs = Settings.split(given)
    if not pymcs:
        runs = [_new_run(each, settings, given, resume, checkpoint, executor) for each in models]
        results = _make(runs, bool(progressbar) and shown, finish)
    elif resume is None and checkpoint is None and executor is None:
        pymcs |= {"progressbar": progressbar and shown, "compute_convergence_checks": False}
        results = [pm.sample(model=each, **settings.for_pymc(each), **pymcs) for each in models]
        for each, result in zip(models, results, strict=True):
            if pymcs.get("return_inferencedata", True):
                finish(each, result)
    else:
        raise InputError(
            f"{listing(pymcs)} needs PyMC's own loop, which has no resume=, checkpoint= or "
            "executor=. Leave out one or the other."
        )
    if isinstance(model, Mapping):
        return dict(zip(model, results, strict=True))
    return results if several else results[0]


def _take_densities(given: dict[str, Any], log_likelihood: bool | None) -> dict[str, Any]:
    """Take the log densities out of ``idata_kwargs``, to compute them once the run has ended.

    Each is True, False, the names of some variables, or None for the default.
    """
    rest = dict(given.pop("idata_kwargs", {}))
    densities = {
        "log_likelihood": rest.pop("log_likelihood", None) or log_likelihood,
        "log_prior": rest.pop("log_prior", False),
    }
    given.update({"idata_kwargs": rest} if rest else {})
    return densities


def _new_run(
    model: pm.Model, settings: Settings, given: Any, resume: Any, path: Any, executor: Any
) -> Run:
    """Return a run from the start, from a result or from a checkpoint."""
    checkpoint = None if path is None else Checkpoint(path)
    earlier = checkpoint.read(model) if checkpoint else None
    if resume is not None:
        if own := {"initvals", "var_names"} & set(given):
            raise InputError(f"resume= sets {min(own)}= itself. Leave it out.")
        if checkpoint:
            raise InputError("Save the result to the checkpoint's file, and leave out resume=.")
        earlier = Earlier(model, resume, "resume=")
    if earlier and given.get("chains", earlier.chains) != earlier.chains:
        raise InputError(f"{earlier.source} has {earlier.chains} chains. Leave out chains=.")
    kept = settings.var_names
    if checkpoint and kept is not None and any(rv.name not in kept for rv in model.free_RVs):
        raise InputError("A checkpoint must hold every free variable. Leave out var_names=.")
    return Run(model, settings, earlier, checkpoint, executor)


def _make(runs: list[Run], shown: bool, finish: Any) -> list[Any]:
    """Make the runs, side by side on an executor, and return what they have at the end."""
    interrupted = False
    try:
        with threadpool_limits(1), Bars(shown) as bars, ExitStack() as stack:
            courses = [run.course(partial(bars.show, at)) for at, run in enumerate(runs)]
            courses = [stack.enter_context(closing(course)) for course in courses]
            together = any(run.executor is not None for run in runs)
            deque(zip_longest(*courses) if together else chain(*courses), 0)
    except KeyboardInterrupt:
        if not (interrupted := any(run.has_new_draws for run in runs)):
            raise
    with suppress(KeyboardInterrupt), interrupts.held():  # another one must not lose them
        results = [run.result() if run.draws.count else None for run in runs]
        for run, result in zip(runs, results, strict=True):
            if interrupted and run.checkpoint:
                run.checkpoint.write(result)
    if interrupted:
        kept = [f"{x.draws.count:,} draws of each chain" if x.draws.count else "None" for x in runs]
        warn(f"The run was interrupted, and returns {'; '.join(kept)}.", ConvergenceWarning)
    try:
        for run, result in zip(runs, results, strict=True):
            if result is not None:
                finish(run.model, result, diagnosis=run.diagnosis)
            if run.checkpoint and run.has_new_draws:
                run.checkpoint.write(result)
    except KeyboardInterrupt:
        warn(UNFINISHED, ConvergenceWarning)
    return results


def _finish(
    model: pm.Model,
    result: Any,
    densities: dict[str, Any],
    checks: bool,
    diagnosis: Diagnosis | None = None,
) -> None:
    """Add the log densities to a result, and check it."""
    family = family_of(fitted := description_of(model))
    computers = {
        "log_likelihood": family.summaries.log_likelihood or pm.compute_log_likelihood,
        "log_prior": pm.stats.compute_log_prior,
    }
    usual = family.summaries.log_likelihood and fitted.has_fair_loo
    usual = usual and _likelihood_is_cheap(model, result)
    for name, wanted in densities.items():
        if wanted or (wanted is None and usual):
            computers[name](
                result,
                var_names=wanted if isinstance(wanted, Collection) else None,
                model=model,
                progressbar=False,
                compile_kwargs={"mode": "FAST_COMPILE"},  # compiling takes longer than it saves
            )
    if is_optimisation_trace(result):
        return
    if checks and not (found := diagnosis or diagnose(result)).trustworthy:
        warn(str(found), ConvergenceWarning)
    if doubts := list(family.report.warnings(main_fit(result))):
        result["posterior"].attrs["warnings"] = " ".join(doubts)
        warn(" ".join(doubts))


def _likelihood_is_cheap(model: pm.Model, result: Any) -> bool:
    posterior = compat.groups(result)["posterior"]
    if not (names.Y in model.named_vars and all(rv.name in posterior for rv in model.free_RVs)):
        return False
    y, draws = result.observed_data[names.Y], posterior.sizes["chain"] * posterior.sizes["draw"]
    return 8 * len(y) * draws <= ROOM and (y.ndim == 1 or y.size <= LIKELIHOOD_CELLS)
