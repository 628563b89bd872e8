"""The arguments of `sample`, checked and with their defaults."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import networkx as nx
import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.description import graphs_of
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_count, require_positive
from bgm_models.priors.graph import FixedGraph

CHAINS, FIRST_ROUND, TUNE = 4, 1000, 500
WORK_A_MINUTE = 30e9  # of each of four chains, on two cores


@dataclass(frozen=True)
class Settings:
    """What a user has asked of a run; None leaves a choice to the run."""

    draws: int | None = None
    tune: int | None = None
    chains: int = CHAINS
    cores: int | None = None
    budget: float = 10
    random_seed: Any = None
    initvals: Any = None
    var_names: Sequence[str] | None = None
    step: Any = None
    mp_ctx: Any = None
    compile_kwargs: dict[str, Any] | None = None
    step_options: dict[str, Any] = field(default_factory=dict)
    """By the name of a step method."""

    def __post_init__(self) -> None:
        for name, least in {"draws": 1, "tune": 0, "chains": 1, "cores": 1}.items():
            if (value := getattr(self, name)) is not None:
                require_count(value, name, least)
        require_positive(self.budget, "budget")
        if isinstance(self.initvals, Sequence) and len(self.initvals) != self.chains:
            raise InputError(f"There are {len(self.initvals)} initvals, for {self.chains} chains.")

    @classmethod
    def split(cls, given: dict[str, Any]) -> tuple["Settings", dict[str, Any]]:
        """Return the settings, and any keywords that only PyMC's own loop has."""
        others = dict(given)
        if "target_accept" in others:
            others["nuts"] = {
                "target_accept": others.pop("target_accept"),
                **others.get("nuts", {}),
            }
        own = {x.name: others.pop(x.name) for x in fields(cls) if x.name in others}
        steps = {
            x.name: others.pop(x.name) for x in pm.step_methods.STEP_METHODS if x.name in others
        }
        return replace(cls(**own), step_options=steps), others

    @property
    def tuning_steps(self) -> int:
        """How many a chain takes, as far as the budget allows."""
        return min(TUNE, (self.draws or FIRST_ROUND) // 2) if self.tune is None else self.tune

    @property
    def usable_cores(self) -> int:
        """Those given, or all that this process may use; a chain has work for two at most."""
        has_affinity = hasattr(os, "sched_getaffinity")
        here = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
        return self.cores or min(here, 2 * self.chains)

    def starts(self, model: pm.Model) -> Any:
        """Return ``initvals``, with any graph or adjacency matrix as a vector of edges."""
        if isinstance(self.initvals, Sequence):
            return [_read_start(model, start) for start in self.initvals]
        return _read_start(model, self.initvals)

    def for_pymc(self, model: pm.Model) -> dict[str, Any]:
        """Return the keywords with which ``pm.sample`` makes a first round of this run."""
        passed = "chains", "random_seed", "var_names", "step", "mp_ctx", "compile_kwargs"
        length = {"draws": self.draws or FIRST_ROUND, "tune": self.tuning_steps}
        own = length | {"cores": self.usable_cores, "initvals": self.starts(model)}
        return {name: getattr(self, name) for name in passed} | own | self.step_options


def _read_start(model: pm.Model, start: Mapping[Any, Any] | None) -> dict[str, Any] | None:
    own = {variable: name for name, variable in model.named_vars.items()}
    read = {own.get(key, key): value for key, value in (start or {}).items()}
    for prefix, record in graphs_of(model).items():
        graph: Any = read.get(name := prefix + names.GRAPH)
        if isinstance(graph, nx.Graph) or np.ndim(graph) == 2:
            read[name] = FixedGraph(graph).edges(record.nodes)
    return read or None
