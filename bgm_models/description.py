"""What a result knows of its model: written once by a factory or a prior, and parsed once.

``pm.sample`` copies nothing from a model but its data and their coordinates. So each of these is
JSON, kept as the one coordinate label of a variable in ``constant_data``. The names of their fields
are therefore part of the format of saved files.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.errors import heard_warnings
from bgm_models.inputs.account import Account, Line
from bgm_models.inputs.measures import Variable, margin_labels
from bgm_models.names import Label
from custom_steps.core.compat import group
from custom_steps.discrete.items import Items, is_enumerable

AS_BUILT = "as_built"  # in the JSON, the fields that do not tell one model from another
RECORDED_DIMS = (
    *(names.ROW, names.AREA, names.COVARIATE, names.TIME, names.GAP),
    *(names.PERIOD, names.PERSON, names.SCHEDULE_PART, names.CLOCK_PART),
)
Coding = dict[str, float] | None
"""The number that stands for each word of a column, if it has words."""


class Members(NamedTuple):
    """Some labels, each row's position among them (-1 for none), and the column that held them."""

    labels: Sequence[Label]
    member: Sequence[int] = ()
    column: Label | None = None


class Covariates(NamedTuple):
    """Each one's name and coding, and the means that were taken from the design's columns."""

    columns: Sequence[tuple[Label, Coding]]
    centre: Sequence[float] = ()


@dataclass(frozen=True)
class Description:
    """What a factory made of its data. A hand-written model has the empty one.

    Two are equal if they are of the same model, given the same numbers.
    """

    model: str = ""
    """The factory's name."""
    notes: Sequence[str] = ()
    """Approximations and choices, for every summary to repeat."""
    settings: str = ""
    """A `digest` of the options that no other field shows."""

    # A table of rows
    rows: int = 0
    empty_rows: Sequence[tuple[int, Label]] = ()
    """The position and label of each wholly empty row, which the model leaves out."""
    dated: bool = False
    coding: Sequence[tuple[Label, Coding]] = field(default=(), compare=False)
    covariates: Covariates | None = None
    robust: bool = False
    """Whether the rows are Student t."""
    wild_rows: Sequence[int] = field(default=(), compare=False)
    covariance: Sequence[Sequence[float]] = field(default=(), compare=False)
    """That of the first data, if the prior holds it."""
    groups: Sequence[Label] = ()
    member: Sequence[int] = ()
    """Each row's position among the groups."""
    copula: bool = False
    """Whether those groups are known only by their ranks."""

    # Clusters and weights, of the rows that are not wholly empty
    sampling: Sequence[str] = ()
    """Which of the two there are."""
    clusters: Members | None = None
    weights: Sequence[float] = ()
    effective_rows: Sequence[float] = field(default=(), compare=False)
    """How many independent rows each group is worth."""
    noisy_pairs: Sequence[tuple[int, float]] = field(default=(), compare=False)
    """Those whose variance is far above what that count implies, each with the factor. In a map,
    those whose counts share their events."""

    # A latent model
    variables: Sequence[Variable] = ()
    classes: Members | None = None
    split_labels: Sequence[tuple[int, Sequence[float]]] = ()
    """The position and the probabilities of each row whose label allows several classes."""
    populations: Members | None = None
    new_site: bool = False
    overlap: float = 0.0
    """The correlation between two answers' evidence that a row's probabilities allow for."""
    pool: Sequence[Any] = field(default=(), compare=False)
    """The regression that is pooled with the mixture."""
    exclusions: Sequence[Any] = ()
    prior_shares: Sequence[float] = ()
    unasked: Sequence[Label] = ()
    interviews: Sequence[Any] = ()
    """How a WHO file was read."""
    centre: Sequence[Sequence[float]] = field(default=(), compare=False)
    """The latent means that the marginals imply, in each column's `unit`."""
    unit: Sequence[float] = field(default=(), compare=False)

    # A map
    family: Sequence[int] = ()
    """Whether each response is Poisson, binomial or normal."""
    prior: Mapping[str, Any] | None = None
    """The whole spatial prior, encoded."""
    periods: Sequence[float] = ()
    """Their times, in units of the usual gap."""
    borders: Sequence[Sequence[int]] = ()
    """Of a map over time, whose forecasts need them."""

    # Matrices
    shape: Sequence[int] = ()
    components: Sequence[dict[str, Any]] = ()
    volatility: Sequence[float] = ()
    calendar: Mapping[str, Any] | None = field(default=None, compare=False)
    clock: str = field(default="", compare=False)
    """Whether times with a zone count as local or as UTC."""
    regressors: Mapping[str, Coding] = field(default_factory=dict, compare=False)

    # Rows in time
    people: int = 0
    timing: Mapping[str, Any] | None = None
    """How each row's person, day and time were read."""

    # A Markov random field
    levels: Sequence[Sequence[float]] = ()
    """The values of each item's levels."""

    # How the data were read
    labels: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """Those of the `RECORDED_DIMS`, or just their number if they are 0, 1, 2, ..."""
    account: Account = field(default=Account([], [], {}), compare=False)
    warnings: Sequence[str] = field(default=(), compare=False)
    safe_warnings: Sequence[str] = field(default=(), compare=False)
    """For each warning, a form that a report may show, if it has one."""

    @property
    def is_ranked(self) -> bool:
        """Whether the columns are known only by their ranks."""
        return self.model == "copula_ggm" or self.copula

    @property
    def has_fair_loo(self) -> bool:
        """Whether each row has a density, and leaving one out is a fair test."""
        too_many = not is_enumerable(Items.of(self.levels).sizes)
        return not (self.is_ranked or self.sampling or too_many)

    @property
    def is_map(self) -> bool:
        """Whether the rows are areas."""
        return bool(self.family)

    @property
    def has_plain_rows(self) -> bool:
        """Whether the rows are alike and observed as they are, so that any can be read alone."""
        return self.model == "ggm"

    @property
    def used_member(self) -> np.ndarray:
        """The group of each row that is not wholly empty."""
        return np.delete(self.member, [position for position, _ in self.empty_rows])

    @property
    def prefixes(self) -> tuple[str, ...]:
        """Those of the factory's graphs, in order."""
        if self.people:
            return ("", names.LAG, names.BETWEEN)[: 2 + (self.people > 1)]
        return (names.ROW_SIDE, names.COLUMN_SIDE) if self.shape else ("",)

    def implied_labels(self) -> dict[str, Sequence[Any]]:
        """Return the labels of the dimensions that follow from the fields, and name no row."""
        labels = margin_labels(self.variables) if self.variables else {}
        if self.classes and self.populations:
            labels |= {names.CLASS: self.classes.labels, names.POPULATION: self.populations.labels}
        return labels | ({names.GROUP: self.groups} if self.groups else {})

    def write(self) -> None:
        """Add this to the model in context, with that model's labels and input warnings."""
        model, heard = pm.modelcontext(None), heard_warnings()
        labels = {dim: packed(model.coords[dim]) for dim in RECORDED_DIMS if dim in model.coords}
        said = {"warnings": [x for x, _ in heard], "safe_warnings": [x for _, x in heard]}
        _write(names.DATA_RECORD, replace(self, labels=labels, **dict[str, Any](said)).as_text())

    def as_text(self) -> str:
        """Return the JSON, without the empty fields."""
        facts: dict[str, Any] = {AS_BUILT: {}}
        for each in fields(self):
            if value := getattr(self, each.name):
                (facts if each.compare else facts[AS_BUILT])[each.name] = value
        return json.dumps(facts, default=Variable.facts)


class GraphRecord(NamedTuple):
    """What a prior says of its graph."""

    prior: dict[str, Any]
    """Encoded."""
    nodes: list[Label]
    notes: list[str]
    defaults: Sequence[str] = ()
    """The prior's fields that the user did not choose."""

    def write(self, prefix: str) -> None:
        """Add this to the model in context."""
        _write(prefix + names.PRIOR_RECORD, self.as_text())

    def as_text(self) -> str:
        """Return the JSON."""
        return json.dumps(self._asdict())


def coordinate(name: str) -> str:
    """Return the name of the coordinate that holds a record."""
    return f"{name}_json"


def _write(name: str, text: str) -> None:
    model = pm.modelcontext(None)
    model.add_coord(dimension := coordinate(model.name_for(name)), [text])
    pm.Data(name, np.zeros(1, np.int8), dims=dimension)


def packed(labels: Sequence[Any]) -> int | list[Any]:
    """Return labels as JSON can hold them, or just their number if they are 0, 1, 2, ..."""
    plain = [x if isinstance(x, int | float) else str(x) for x in labels]
    return len(plain) if plain == list(range(len(plain))) else plain


def digest(*values: Any) -> str:
    """Return a short mark of some numbers, by which a description tells one model from another."""
    numbers = np.concatenate([np.ravel(np.array(x, dtype=float)) for x in values])
    return hashlib.sha256(" ".join(f"{x:.9g}" for x in numbers).encode()).hexdigest()[:16]


def _texts(source: Any, name: str) -> dict[str, str]:
    """Return the records of a model or a result whose names end in ``name``, by their prefix."""
    holder = source if isinstance(source, pm.Model) else group(source, "constant_data")
    coords: Any = {} if holder is None else holder.coords
    return {
        key.removesuffix(coordinate(name)): str(label)
        for key in coords
        if str(key).endswith(coordinate(name))
        for label in np.ravel(coords[key])[:1]
    }


READERS: dict[str, Any] = {
    "covariates": lambda x: Covariates(*x),
    "variables": lambda x: [Variable.from_facts(facts) for facts in x],
    "clusters": lambda x: Members(*x),
    "classes": lambda x: Members(*x),
    "populations": lambda x: Members(*x),
    "account": lambda x: Account([Line(*line) for line in x[0]], *x[1:]),
}


@lru_cache(maxsize=8)
def parse(text: str) -> Description:
    """Invert `Description.as_text`."""
    facts = json.loads(text)
    facts |= facts.pop(AS_BUILT, {})
    return Description(**{k: READERS[k](x) if k in READERS else x for k, x in facts.items() if x})


def description_of(source: Any) -> Description:
    """Return that of a model or a result."""
    return parse(_texts(source, names.DATA_RECORD).get("", "{}"))


def graphs_of(source: Any) -> dict[str, GraphRecord]:
    """Return the records of the graphs of a model or a result, by their prefix."""
    texts = _texts(source, names.PRIOR_RECORD)
    return {prefix: GraphRecord(**json.loads(text)) for prefix, text in texts.items()}


def kept_of(result: Any) -> dict[str, Any] | None:
    """Return what summaries took from the rows, if a result was saved without them."""
    return json.loads(_texts(result, names.KEPT_RECORD).get("", "null"))
