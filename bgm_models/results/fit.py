"""One graph of a result, with all that the result records about it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import NO_ROWS, InputError, listing
from bgm_models.inputs.labels import choose_label
from bgm_models.inputs.measures import count_levels
from bgm_models.modes.mode import Mode
from bgm_models.names import Label
from bgm_models.priors.base import EdgeKind
from bgm_models.priors.joint_slab import JointSlab
from bgm_models.priors.value import decode
from bgm_models.results.layout import SAMPLE_DIMS, Keep, Layout, by_position
from custom_steps.core.compat import group
from custom_steps.ecm import MARK
from custom_steps.numerics.graphs import Pairs, mean_probabilities

MOST_DRAWS = 1000  # for predictions
PRIOR_PARAMETERS = (
    *(names.TAU, names.RHO, names.NODE_SCALE, names.NODE_SIGN),
    *(names.EDGE_SIZE, names.SIZE_SHARE, names.POSITIVE_SHARE, names.COMMUNITY),
    *(names.DIFFERENCE_SIZE, names.DIFFERENCE_RATE),
)
FIXABLE = (
    *(names.MU, names.DF, names.SPATIAL_RHO, names.MISSING, *PRIOR_PARAMETERS),
    *(names.PERSISTENCE, names.LASTING_SHARE),
    *(names.SHARE, names.APPARENT_SHARE, names.MARGINAL_VARIANCE, names.SHIFT_VARIANCE),
)


@dataclass(frozen=True)
class Fit:
    """A view of a result, for the graph whose variables carry ``prefix``."""

    result: Any
    prefix: str
    nodes: list[Label]
    prior: Any
    notes: list[str]
    description: Description
    """The empty one, unless a factory made this graph."""
    layout: Layout
    indicator: str = names.GRAPH
    """Which variable stands for the graph: a joint model's differences form one too."""
    chosen_group: int | None = None
    long_names: list[str] | None = None

    @property
    def titles(self) -> list[Any]:
        """The names by which to show the nodes."""
        return self.long_names or self.nodes

    @property
    def var(self) -> str:
        """The name of the graph variable."""
        return self.prefix + self.indicator

    @property
    def kind(self) -> EdgeKind:
        """What lives on the edges."""
        return self.prior.edge_kind

    @property
    def pairs(self) -> Pairs:
        """The possible edges."""
        return Pairs(len(self.nodes), self.kind.directed)

    @property
    def has_weights(self) -> bool:
        """Whether the result says how strong the edges are."""
        return self.has(self.kind.variable)

    @property
    def unitless(self) -> np.ndarray:
        """Which columns are known only by their ranks or levels."""
        if variables := self.description.variables:
            return count_levels(variables) > 0
        return np.full(len(self.nodes), self.description.is_ranked)

    @property
    def fixable(self) -> tuple[str, ...]:
        """The variables that the samplers let ``pm.do`` fix, if a factory made them."""
        return FIXABLE if self.description.model else ()

    @property
    def is_mode(self) -> bool:
        """Whether the one "draw" is a mode, whose indicators are probabilities."""
        return isinstance(self.result, Mode)

    @property
    def groups(self) -> list[Label]:
        """The groups of a joint model, unless the view is of one of them."""
        return list(self.description.groups) if self.chosen_group is None else []

    def within(self, label: Any) -> "Fit":
        """Return the view of one group, which must be None if the model has no groups."""
        if not self.groups and label is None:
            return self
        if not self.groups:
            raise InputError(f"group={label!r} must be None, since this model has no groups.")
        label = choose_label(label, "group", self.groups)
        return replace(self, chosen_group=self.groups.index(label))

    @property
    def has_own_zeros(self) -> bool:
        """Whether an edge of a joint model may be exactly 0 in some of its groups."""
        return isinstance(self.prior, JointSlab) and self.has(names.PRECISION)

    def of_group(self, by_row: np.ndarray) -> np.ndarray:
        """Return the view's part of an array over the rows that are not wholly empty."""
        if self.chosen_group is None:
            return by_row
        return by_row[self.description.used_member == self.chosen_group]

    def read_rows(self, name: str) -> np.ndarray:
        """Return the view's rows of the data or the covariates."""
        return self.of_group(self.read(name).to_numpy())

    def whole(self) -> "Fit":
        """Return the view in which names have no prefix, for the model's other variables."""
        return replace(self, prefix="")

    def graphs(self) -> np.ndarray:
        """Return the draws of the graph, by chain and draw; a group may have its own."""
        if self.chosen_group is not None and self.indicator == names.GRAPH and self.has_own_zeros:
            i, j = np.triu_indices(len(self.nodes), 1)
            return (self.draws(names.PRECISION) != 0)[..., i, j].astype(np.int8)
        return self.draws(self.indicator)

    def log_odds(self) -> np.ndarray | None:
        """Return the edges' conditional log odds by chain and draw, if every draw has them."""
        stats, own = self.dataset("sample_stats"), f"{self.var}_log_odds"
        name = next((x for x in stats if stat_name(x) == own), None)
        if name is None:
            return None
        odds, posterior, shape = stats[name], self.dataset("posterior"), self.graphs().shape
        for dim in SAMPLE_DIMS:  # the posterior may have been cut alone
            if dim not in posterior.coords or dim not in odds.coords:
                return None
            odds = odds if dim in odds.dims else odds.expand_dims(dim)
            wanted, held = pd.Index(np.atleast_1d(posterior[dim])), odds.get_index(dim)
            if not wanted.equals(held):
                if not (held.is_unique and wanted.isin(held).all()):
                    return None
                odds = odds.sel({dim: wanted.to_numpy()})
        values = by_position(odds).transpose(*SAMPLE_DIMS, ...).to_numpy()
        return values if values.shape == shape and not np.isnan(values.min()) else None

    @property
    def estimator(self) -> str:
        """What `probabilities` averages."""
        return "draws" if self.log_odds() is None else "conditional"

    def probabilities(self) -> np.ndarray:
        """Return each edge's probability."""
        if (log_odds := self.log_odds()) is None:
            return self.graphs().mean(axis=(0, 1))
        return mean_probabilities(log_odds.reshape(-1, log_odds.shape[-1]))

    def require_draws(self, purpose: str) -> None:
        """Refuse a mode."""
        if self.is_mode:
            raise InputError(
                f"{purpose} needs posterior draws, and a mode has none. Sample from it with "
                "bgm.sample(model, initvals=mode.initvals)."
            )

    @property
    def has_rows(self) -> bool:
        """Whether the result is whole, and not one that was saved without its rows."""
        return self.layout.kept is None

    def require_rows(self) -> None:
        """Refuse a result that was saved without its rows."""
        if not self.has_rows:
            raise InputError(NO_ROWS)

    def dataset(self, name: str) -> xr.Dataset:
        """Return a group of the result, empty if it has none such."""
        found = group(self.result.tree if self.is_mode else self.result, name)
        return xr.Dataset() if found is None else found

    def read(self, name: str, keep: Keep | None = None) -> xr.DataArray:
        """Return some data or a fixed variable, in the model's order; see `Layout.arrange`."""
        for dataset in map(self.dataset, ["observed_data", "constant_data"]):
            if name in dataset:
                return self.layout.arrange(dataset[name], keep)
        self.require_rows()
        raise InputError(
            f"The result lacks the data {name!r}. Pass it whole, with its observed_data and "
            "constant_data groups."
        )

    def is_fixed(self, name: str) -> bool:
        """Say whether a parameter has one given value in place of draws, as after ``pm.do``."""
        groups = map(self.dataset, ["observed_data", "constant_data"])
        return name in self.fixable and any(self.prefix + name in x for x in groups)

    def has(self, name: str) -> bool:
        """Say whether `draws` can give a variable."""
        return self.prefix + self._stored(name) in self.dataset("posterior") or self.is_fixed(name)

    def _stored(self, name: str) -> str:
        """Return the variable that holds a quantity; a latent model stores K's inverse."""
        return names.CORRELATION if name == names.PRECISION and self.description.variables else name

    def draws(self, name: str, keep: Keep | None = None) -> np.ndarray:
        """Return a variable's draws, by chain and draw; a fixed one has its value in each."""
        if (stored := self._stored(name)) != name:
            return np.linalg.inv(self.draws(stored))
        if name == names.PRECISION != self.kind.variable and not self.has(name):
            raise InputError(
                f"The edges of {self.var!r} are {self.kind.in_words}s, and it has no precision or "
                f"correlations. Use bgm.{self.kind.table}."
            )
        if not self.has(name):
            self.require_rows()
            raise InputError(
                f"The result holds no draws of {self.prefix + name!r}. Either this prior has "
                "none, or it was left out of var_names or fixed with pm.do."
            )
        posterior, keep = self.dataset("posterior"), dict(keep or {})
        sizes = tuple(posterior.sizes.get(dimension, 1) for dimension in SAMPLE_DIMS)
        if 0 in sizes:
            raise InputError("The result has no draws left. Select some that exist.")
        if self.chosen_group is not None:
            keep[names.GROUP] = self.chosen_group
        if self.is_fixed(name):
            value = self.read(self.prefix + name, keep).to_numpy()
            return np.tile(value.astype(float), sizes + (1,) * value.ndim)
        variable = self.layout.arrange(posterior[self.prefix + name], keep)
        for dimension in SAMPLE_DIMS:
            variable = variable if dimension in variable.dims else variable.expand_dims(dimension)
        return variable.transpose("chain", "draw", ...).to_numpy()

    def pooled(self, name: str, keep: Keep | None = None) -> np.ndarray:
        """Return a variable's draws, one chain after another."""
        draws = self.draws(name, keep)
        return draws.reshape(-1, *draws.shape[2:])

    @property
    def scale(self) -> np.ndarray:
        """What the columns were divided by before the prior acted on them."""
        constants, name = self.dataset("constant_data"), self.prefix + names.COLUMN_SCALE
        return self.read(name).to_numpy() if name in constants else np.ones(len(self.nodes))

    def all_rows(self) -> tuple[np.ndarray, pd.Index]:
        """Return the data and the row labels, with the wholly empty rows back in their places."""
        y, empty_rows = self.read(names.Y, {names.ROW: None}), list[Any]()
        if not self.description.has_plain_rows or self.layout.is_whole(y, names.ROW):
            y, empty_rows = self.read(names.Y), list(self.description.empty_rows)
        rows = y[names.ROW].to_numpy().tolist()
        for position, label in empty_rows:
            rows.insert(position, label)
        index = pd.to_datetime(rows, format="ISO8601") if self.description.dated else pd.Index(rows)
        return y.reindex({names.ROW: rows}).to_numpy().copy(), index

    def square(self, matrix: np.ndarray, **attrs: Any) -> pd.DataFrame:
        """Label a matrix over the nodes."""
        return self.annotate(pd.DataFrame(matrix, index=self.nodes, columns=self.nodes), **attrs)

    def annotate(self, table: pd.DataFrame, **attrs: Any) -> pd.DataFrame:
        """Have a table carry the names of the approximations behind it."""
        table.attrs = attrs | ({"notes": self.notes} if self.notes else {})
        return table


def stat_name(name: Any) -> str:
    """Return a sampler statistic's own name; a ZarrTrace puts the step's number before it."""
    return re.sub(r"^sampler_\d+__", "", str(name))


def thin(draws: np.ndarray, most: int = MOST_DRAWS) -> np.ndarray:
    """Return evenly spaced draws."""
    return draws[:: -(-len(draws) // most)]


def is_optimisation_trace(result: Any) -> bool:
    """Say whether the ECM step made the result."""
    stats = group(result, "sample_stats")
    return stats is not None and MARK in stats


def all_fits(result: Any) -> Iterator[Fit]:
    """Yield a view for each graph of a result."""
    if isinstance(result, pm.Model):
        raise InputError("This is a model. Pass its result: bgm.sample(model) or pm.sample().")
    if isinstance(result, str | PathLike):
        raise InputError("This is the name of a file. Pass the result in it: bgm.load(path).")
    if isinstance(result, dict | list):
        raise InputError("These are several results. Pass one of them.")
    if isinstance(result, Mode):
        [fit] = all_fits(result.tree)
        yield replace(fit, result=result, prior=result.prior, notes=result.notes)
        return
    if isinstance(result, Sequence) and result and isinstance(result[0], Mode):
        raise InputError("This is a path of modes. Pass one of them, such as path.select().")
    if is_optimisation_trace(result):
        raise InputError(
            "This result is an optimisation trace from the ECM step, and not posterior draws. For "
            "summaries of the mode use bgm.find_mode(model); to sample, leave out step=."
        )
    layout = Layout(result)
    if group(result, "posterior") is None or not layout.graphs:
        raise InputError(
            "Pass the whole result of pm.sample or bgm.sample, with its posterior and "
            "constant_data groups, for a model from a factory or with a prior's create(). With "
            "pm.do, leave prune_vars off: it drops the records that summaries need."
        )
    places = {prefix: at for at, prefix in enumerate(layout.description.prefixes)}
    for prefix, record in sorted(layout.graphs.items(), key=lambda item: places.get(item[0], 0)):
        own = layout.description if prefix in places else Description()
        stats, var = group(result, "sample_stats"), prefix + names.GRAPH
        notes = [*record.notes, *_ratio_notes(stats, var), *own.notes, *_pool_notes(stats, var)]
        yield Fit(result, prefix, record.nodes, decode(record.prior), notes, own, layout)


def _ratio_notes(stats: xr.Dataset | None, var: str) -> list[str]:
    """Say how often a G-Wishart sampler had to approximate."""
    if stats is None or f"{var}_exact_ratios" not in stats:
        return []
    exact, rough = (float(stats[f"{var}_{kind}_ratios"].sum()) for kind in ("exact", "approximate"))
    if rough == 0:
        return ["This run never needed that approximation."] if exact else []
    percent = 100 * rough / (exact + rough)
    return [f"That approximation decided {percent:.3g}% of the edge changes that were tested."]


def _pool_notes(stats: xr.Dataset | None, var: str) -> list[str]:
    """Say how large a pool of states became, and what error it left."""
    if stats is None or f"{var}_pool_error" not in stats or not stats[f"{var}_pool_error"].size:
        return []
    size, error = int(stats[f"{var}_pool_size"].max()), float(stats[f"{var}_pool_error"].mean())
    return [
        f"The pool grew to {size:,} states. By its own noise, it moved an edge's probability by "
        f"at most about {error:.3f}."
    ]


def main_fit(result: Any) -> Fit:
    """Return the view of the factory's last graph, or else of the model's first."""
    fits = list(all_fits(result))
    return next((fit for fit in reversed(fits) if fit.description.model), fits[0])


def fit_of(result: Any, factory: str, purpose: str) -> Fit:
    """Return the `main_fit` of one factory's result, and refuse another's."""
    if (fit := main_fit(result)).description.model != factory:
        raise InputError(f"{purpose} needs the result of a model from bgm.{factory}.")
    return fit


def read_fit(result: Any, var: str = names.GRAPH) -> Fit:
    """Return the view for the graph variable ``var``."""
    fits = {fit.var: fit for fit in all_fits(result)}
    if all(len(fit.nodes) == 1 for fit in fits.values()):
        raise InputError("A single response has no network. bgm.area_summary gives its map.")
    if any(fit.groups for fit in fits.values()):
        fits[names.DIFFERENCE] = replace(fits[names.GRAPH], indicator=names.DIFFERENCE)
    if var == names.GRAPH and len(fits) == 1:
        [var] = fits
    if var not in fits:
        raise InputError(
            f"The result has no graph {var!r}. Choose one of {listing(fits)} with the keyword var=."
        )
    return fits[var]
