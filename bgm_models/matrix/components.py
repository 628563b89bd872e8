"""The components of a dynamic linear model."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.columns import Column, read_column
from bgm_models.inputs.labels import has_labels, unique_labels
from bgm_models.inputs.times import frame_by_time, numbered, read_times
from bgm_models.matrix.time_grid import TimeGrid
from bgm_models.priors.value import Default, Value

MOST_STATES = 400


@dataclass(frozen=True, repr=False)
class Component(Value):
    """The base of the components. Each step keeps the share ``discount`` of what is known.

    A discount that was not given is a `Default`, from which the search for a better one starts.
    """

    discount: float = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        self._check_discount()

    def _check_discount(self) -> None:
        if not self.learns:
            self._require_positive("discount")
        if self.discount > 1:
            raise InputError(f"A discount must lie in (0, 1], not {self.discount}.")

    def __repr__(self) -> str:
        values = {x.name: getattr(self, x.name) for x in fields(self)}
        given = [f"{name}={x!r}" for name, x in values.items() if x and not isinstance(x, Default)]
        return f"{type(self).__name__}({', '.join(given)})"

    @property
    def learns(self) -> bool:
        """Whether the discount was left to be learned."""
        return isinstance(self.discount, Default)

    def with_discount(self, discount: float) -> Self:
        """Return a copy that holds another discount."""
        changed = copy(self)
        changed._set("discount", float(discount) if isinstance(discount, Default) else discount)
        changed._check_discount()
        return changed


@dataclass(frozen=True, repr=False)
class Level(Component):
    """A level that follows a random walk.

    Parameters
    ----------
    discount : float, optional
        In (0, 1]. Smaller adapts faster, and 1 holds the level constant. Unless it is given, it is
        learned, by a search that starts from 0.9.
    steady : bool
        Give the level's shocks a constant variance, the one that the discount leads to when the
        level stands alone. Otherwise they are a share of what is unknown about the level, as in the
        paper, and a low discount then feeds on what is unknown about the other components. A level
        that is learned beside others is steady.

    Examples
    --------
    >>> Level(), Level(0.9)
    (Level(), Level(discount=0.9))
    """

    discount: float = Default(0.9)
    steady: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, repr=False)
class Trend(Component):
    """A slope that follows a random walk, and is added to the level at each step.

    Parameters
    ----------
    discount : float, optional
        Learned unless it is given. Without a `Level` in the list, the trend brings its own, and a
        given discount applies to both.

    Examples
    --------
    >>> Trend(0.95)
    Trend(discount=0.95)
    """

    discount: float = Default(0.95)


@dataclass(frozen=True, repr=False)
class Seasonal(Component):
    """Seasonal effects that sum to zero over a period.

    Parameters
    ----------
    period : float
        In steps.
    discount : float, optional
        Learned unless it is given.
    harmonics : int, optional
        Keep only this many, for a smooth pattern over a long period. Default: all.

    Examples
    --------
    >>> Seasonal(12).period
    12
    """

    period: float
    discount: Any = field(default=None, kw_only=True)
    harmonics: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._require_positive("period", above=1.99)
        if self.discount is None:  # start from what forgets as much in a period as 0.95 in 12 steps
            self._set("discount", Default(round(0.95 ** min(1, 12 / self.period), 4)))
        super().__post_init__()
        count = self.harmonics
        if not (count is None or (isinstance(count, Integral) and 1 <= count <= self.period / 2)):
            raise InputError(f"harmonics must be from 1 to half the period, not {count!r}.")

    @property
    def frequencies(self) -> np.ndarray:
        """The cycles a step of each harmonic."""
        return np.arange(1, 1 + (self.harmonics or int(self.period / 2))) / self.period


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Component):
    """Coefficients on regressors that all series share; each series has its own coefficients.

    Parameters
    ----------
    x : table, or one value a time
        A pandas index is matched to the series' times. Beside a level, each regressor is measured
        from its median, so the level is that at the medians. Two words become 0 and 1, as
        `bgm_models.describe_data` shows, and forecasts keep that coding.
    discount : float, optional
        Learned unless it is given. 1 holds the coefficients constant.

    Examples
    --------
    >>> Regression(pd.DataFrame({"price": [1.0, 1.2, 1.1]}), discount=1)
    Regression(<'price'>, discount=1)
    """

    x: Any
    discount: float = field(default=Default(0.99), kw_only=True)

    columns: ClassVar[dict[str, Column]]  # each instance's own: how they were read

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __post_init__(self) -> None:
        super().__post_init__()
        frame = regressors_frame(self.x)
        columns = {name: read_column(cells, name) for name, cells in frame.items()}
        self._set("x", pd.DataFrame({name: x.values for name, x in columns.items()}, frame.index))
        self._set("columns", columns)

    def __repr__(self) -> str:
        discount = "" if self.learns else f", discount={self.discount}"
        return f"Regression(<{listing(self.x.columns)}>{discount})"

    def at(self, grid: TimeGrid, seen: Any = True) -> "Regression":
        """Return the component with one line of regressors for each time.

        At a time that is not ``seen``, they may be left as they last were.
        """
        x, times = self.x, grid.times
        if has_labels(x.index):
            own = read_times(x.index, grid.clock)
            x = x.set_axis(grid.respell(numbered(own) if grid.calendar else own))
            if x.index.has_duplicates or len(extra := x.index.difference(times)):
                wrong = x.index[x.index.duplicated()] if x.index.has_duplicates else extra
                raise InputError(
                    f"The regressors have repeated or unknown times "
                    f"{listing(wrong.astype(str), 3)}. Give them just the times from {times[0]} to "
                    f"{times[-1]}."
                )
            x = x.reindex(times)
        if len(x) != len(times):
            raise InputError(f"The regressors have {len(x)} lines, for {len(times)} times.")
        x = x.reset_index(drop=True)
        x = x.fillna(x.ffill().bfill()[~np.full(len(x), seen)])
        if (wrong := ~np.isfinite(x.to_numpy())).any():
            t, j = np.argwhere(wrong)[0]
            raise InputError(f"The regressor {x.columns[j]!r} has no finite value at {times[t]}.")
        matched = copy(self)
        matched._set("x", x)
        return matched


def regressors_frame(x: Any) -> pd.DataFrame:
    """Return regressors as a table whose columns' names are text."""
    if np.ndim(x) == 1:
        frame = pd.Series(x).to_frame(getattr(x, "name", None) or "x")
    else:
        frame = frame_by_time(x, numbers=False)
    return frame.set_axis(list(map(str, unique_labels(frame.columns))), axis=1)


def read_components(components: Any) -> list[Component]:
    """Check a list of components."""
    listed = [components] if isinstance(components, Component) else components
    if not (
        isinstance(listed, Sequence) and listed and all(isinstance(c, Component) for c in listed)
    ):
        raise InputError(
            "components must be a list of dlm.Level(), Trend(), Seasonal(period) and "
            f"Regression(x), not {components!r}."
        )
    states = sum(2 * len(c.frequencies) for c in listed if isinstance(c, Seasonal))
    states += sum(c.x.shape[1] for c in listed if isinstance(c, Regression))
    if states > MOST_STATES:
        raise InputError(
            f"The seasons and regressors have {states:,} states, and the limit is {MOST_STATES}, "
            "since the filter takes time in proportion to their cube. Limit a long season with "
            "harmonics=, which gives two states each, or drop regressors."
        )
    keys = [type(c).__name__ for c in listed if isinstance(c, Level | Trend)]
    keys += [
        f"the period {1 / f:.6g}" for c in listed if isinstance(c, Seasonal) for f in c.frequencies
    ]
    keys += [f"the regressor {x!r}" for c in listed if isinstance(c, Regression) for x in c.x]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(
            f"Two components share {repeated[0]}, so the data cannot tell them apart. Drop one, or "
            "limit the longer season's harmonics=."
        )
    return list(listed)
