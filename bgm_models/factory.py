"""What the shared code needs to know of a factory, so that it never tests for one by name."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
from numpy.random import Generator

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.records import read_records

if TYPE_CHECKING:
    from bgm_models.results.evidence import MarginalLikelihood
    from bgm_models.results.fit import Fit
    from bgm_models.results.imputation import Imputation
    from bgm_models.results.predictability import Answers

SAFE_FACTS = "model", "rows", "shape", "prior", "notes", "robust", "groups", "new_site"
_FACTORIES: dict[str, "Factory"] = {}


class Factory:
    """A family derives one class for each of its factories, which registers it.

    This base stands for a hand-written model. ``data`` is the factory's record of its data.
    """

    name = ""
    in_words = "a Bayesian graphical model"
    """For the methods in a report, with any citation from its references."""
    graphs: ClassVar[dict[str, str]] = {"": "The graph"}
    """The prefix of each of its graphs, and its heading in a report."""
    dims: ClassVar[dict[str, tuple[str, ...]]] = {}
    """The dimensions of the variables that summaries read."""
    fixable: tuple[str, ...] = ()
    """The variables that ``pm.do`` may fix, beside a mean and a prior's parameters."""
    stores_inverse_as = ""
    """The variable that holds K^-1, if the model has no K."""
    independent_rows = False
    """Whether a row can be imputed without the others."""
    has_log_likelihood = False
    costly_sweeps = False
    """Whether a run with fewer draws should not make up for them by more sweeps."""
    cores_for_a_chain = 1
    """How many a chain can use."""
    main_result: ClassVar[tuple[str, str] | None] = None
    """A variable that users want more than the graph, and its name in words."""
    search: Any = None
    """The class that finds its modes."""
    log_scores: Any = None
    """The function from a fit, new rows and a Generator to their `Scores`."""
    rows_may_be_people = True
    """If not, its section of a report may name rows and show cells, and needs the whole result."""
    observed_mask = ""
    """The data that are 1 for an observed cell, if ``y`` is no table with NaN for the others."""
    explained = "variance"
    """What a node's predictability is a share of."""
    kept_summaries: tuple[Callable[["Fit"], Any], ...] = ()
    """Its own summaries of the rows, which a result that is saved without them keeps."""

    def __init_subclass__(cls) -> None:
        if cls.name:
            _FACTORIES[cls.name] = cls()

    def labels(self, data: dict[str, Any]) -> dict[str, Sequence[Any]]:
        """Return the labels of the dimensions that follow from the record."""
        return {}

    def trace_bytes(self, data: dict[str, Any]) -> float:
        """Return its own limit on the size of a default run's draws."""
        return np.inf

    def labels_of_format_1(self, data: dict[str, Any], dim: str, index: pd.Index) -> list[Any]:
        """Return the labels of a dimension that the record lacks, from those that are left."""
        return padded(index, data.get("rows", 0) if dim == names.ROW else 0)

    def add_log_likelihood(
        self, result: Any, var_names: Collection[str] | None, model: pm.Model, **options: Any
    ) -> None:
        """Add to a result the terms that ``az.loo`` needs, of some or all observed variables."""
        pm.compute_log_likelihood(result, var_names=var_names, model=model, **options)

    def unitless(self, fit: "Fit") -> np.ndarray:
        """Say which columns are known only by their ranks or levels."""
        return np.zeros(len(fit.nodes), bool)

    def answers(self, fit: "Fit") -> "Answers | None":
        """Return the observed columns, if the graph is that of latent ones behind them."""
        return None

    def safe_facts(self, data: dict[str, Any]) -> dict[str, Any]:
        """Return the part of the record that says nothing of any row, and quotes no cell."""
        return {key: data[key] for key in SAFE_FACTS if key in data}

    def mean_precision(self, fit: "Fit") -> np.ndarray:
        """Return the average of the draws of K, with unitless columns at a variance of 1."""
        return fit.pooled(names.PRECISION).mean(axis=0)

    def mixture_mean(self, fit: "Fit") -> Callable[[], np.ndarray] | None:
        """Return a function that averages E(K | graph) over the draws, if that is known."""
        return None

    def describe(self, fit: "Fit") -> Iterator[str]:
        """Yield the sentences with which a report says what was fitted."""
        if "rows" in fit.data:
            yield f"Model: {self.name}, on {fit.data['rows']:,} rows of {len(fit.nodes)} variables."

    def methods(self, fit: "Fit") -> Iterator[str]:
        """Yield what a paper should say of the data, and of the model's options."""
        if "rows" in fit.data:
            yield f"The data were {fit.data['rows']:,} observations of {len(fit.nodes)} variables."

    def cautions(self, fit: "Fit") -> Iterator[str]:
        """Yield what a report must say before its edges are read."""
        return iter(())

    def warnings(self, fit: "Fit") -> Iterable[str]:
        """Yield what makes a fit misleading, even if its chains agree."""
        return iter(())

    def report(self, fit: "Fit") -> Iterator[str]:
        """Yield the factory's own section of a report."""
        return iter(())

    def comparable_rows(self, fit: "Fit") -> np.ndarray:
        """Return rows whose correlations are the network's, for a test between groups."""
        raise InputError(
            "compare_networks needs independent rows, as in ggm, copula_ggm, joint_ggm and "
            "latent_ggm. For another model, set the partial_correlations side by side."
        )

    def impute(self, fit: "Fit", interval: float, rng: Generator) -> "Imputation":
        """Predict the missing cells."""
        raise NotImplementedError

    def marginal_likelihood(
        self, model: pm.Model, graph: Any, draws: int | None, rng: Generator
    ) -> "MarginalLikelihood":
        """Return log p(data | graph)."""
        raise NotImplementedError

    def rebuild(self, table: Any, prior: Any, data: dict[str, Any], standardize: bool) -> pm.Model:
        """Call the factory again, on the observed values that a mode carries."""
        raise NotImplementedError


def padded(index: pd.Index, length: int) -> list[Any]:
    """Return the labels, and before them a position for each one that was cut off."""
    return [f"#{at}" for at in range(length - len(index))] + index.tolist()


def factory_named(name: str) -> Factory:
    """Return a factory's entry; an empty name stands for a hand-written model."""
    return _FACTORIES[name] if name else Factory()


def facts_of(model: Any) -> dict[str, Any]:
    """Return a factory's record of its data, from a model or a result; or else nothing."""
    return read_records(model, names.DATA_RECORD).get("", {})


def factory_of(model: Any) -> Factory:
    """Return the entry of the factory that made a model, or a result."""
    return factory_named(facts_of(model).get("model", ""))


def require_factory(model: Any, ability: str, user: str) -> Factory:
    """Return the entry of a model's factory, which must have its own attribute ``ability``."""
    base = getattr(Factory, ability)
    able = [x for x in _FACTORIES.values() if getattr(type(x), ability) is not base]
    if not (isinstance(model, pm.Model) and (factory := factory_of(model)) in able):
        choices = ", ".join(sorted(f"bgm.{x.name}" for x in able))
        raise InputError(f"{user} takes a model, before any sampling, from one of {choices}.")
    return factory
