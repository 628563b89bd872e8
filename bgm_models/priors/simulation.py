"""A Markov chain under a prior alone, for the priors that have no exact draws."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.names import Label
from bgm_models.priors.base import Prior, model_in_context
from bgm_models.priors.graph import count_pairs
from custom_steps import GraphStep
from custom_steps.core.distribution import draw_together, is_a
from custom_steps.core.wiring import Point
from custom_steps.spike_slab.distributions import JointlyRestricted

FLIPS, FEWEST_SWEEPS, MOST_SWEEPS = 1_000_000, 40, 200  # for one forward draw
SWEEPS_AT_ONCE = 5
_ONE_DRAW_AT_A_TIME = Lock()  # since threads share a cached step


@dataclass(frozen=True)
class PriorChain:
    """The chain of a prior on some nodes; ``groups`` counts those of a joint prior."""

    prior: Prior
    nodes: tuple[Label, ...]
    groups: int = 1

    def prepare(self, sweeps: int, seed: int) -> tuple[pm.Model, GraphStep]:
        """Return a model of the prior alone, and its step."""
        with pm.Model(model=None) as model:
            self.prior.build_without_data(self.nodes, self.groups)
            return model, GraphStep(sweeps=sweeps, rng=seed)

    @property
    def sweeps(self) -> int:
        """How many a forward draw takes."""
        return int(np.clip(FLIPS // count_pairs(self.nodes), FEWEST_SWEEPS, MOST_SWEEPS))

    def __call__(self, seed: int) -> list[np.ndarray]:
        """Return the prior's variables at the end of a new chain."""
        with _ONE_DRAW_AT_A_TIME:
            return _last_state(self, seed)


@lru_cache(maxsize=4)
def _prepared(chain: PriorChain) -> tuple[list[str], Point, GraphStep]:
    model, step = chain.prepare(SWEEPS_AT_ONCE, 0)
    return [rv.name for rv in model.free_RVs], model.initial_point(), step


@lru_cache(maxsize=4)  # each variable of one draw asks for it
def _last_state(chain: PriorChain, seed: int) -> list[np.ndarray]:
    variables, point, step = _prepared(chain)
    step.set_rng(seed)
    step.tune = False
    for _ in range(chain.sweeps // SWEEPS_AT_ONCE):
        point, _ = step.step(point)
    return [point[name] for name in variables]


@contextmanager
def drawn_together(
    prior: Prior, nodes: Sequence[Label], prefix: str = "", groups: int = 1
) -> Iterator[None]:
    """Give forward draws to the variables added within, if they are restricted as a whole.

    The nodes' scales are left out, since the restriction does not bear on them. A constant in the
    model, and so in a result, says that the draws are a Markov chain's.
    """
    model = model_in_context()
    before = len(model.free_RVs)
    yield
    added = [rv for rv in model.free_RVs[before:] if not rv.name.endswith(names.NODE_SCALE)]
    if any(is_a(rv, JointlyRestricted) for rv in added):
        draw_together(added, chain := PriorChain(prior, tuple(nodes), groups))
        pm.Data(prefix + names.PRIOR_SWEEPS, np.array(chain.sweeps))
