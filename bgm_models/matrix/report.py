"""The part of a report on a time series."""

from collections.abc import Iterator
from functools import partial

from bgm_models import names
from bgm_models.matrix import plots
from bgm_models.matrix.components import Regression
from bgm_models.matrix.inputs import MISTYPED_NOTE
from bgm_models.matrix.series import MatrixFit, components_of, one_step
from bgm_models.matrix.system import make_system
from bgm_models.results import html
from bgm_models.results.fit import Fit

SIDES = {names.ROW_SIDE: "The graph of the rows", names.COLUMN_SIDE: "The graph of the columns"}
SHORTFALL = 0.04  # in the coverage of the last times, beyond three standard errors
GROWING = (
    "The errors have outgrown the model's variance, which follows them only if a discount is "
    "learned. If they grow with the level, as those of sales do, you can also fit the logarithms."
)


def matrix_methods(fit: Fit) -> Iterator[str]:
    """Yield what a paper should say of mistyped cells, and of any discounts."""
    fitted = fit.description
    yield from (note for note in fitted.account.safe_notes if note.startswith(MISTYPED_NOTE))
    yield from fitted.notes
    if held := [x for x in map(repr, components_of(fit)) if x not in " ".join(fitted.notes)]:
        yield f"The discounts were set in advance for {', '.join(held)}."


def series_section(fit: Fit) -> Iterator[str]:
    """Yield checks of the one-step forecasts, and pictures of the first series."""
    if not fit.has(names.PRECISION):
        return
    series = MatrixFit.of(fit.result, "report")
    table = one_step(fit.result).dropna(subset="standardized_error")
    by_series = table.groupby(["row", "column"], sort=False)["standardized_error"]
    following = table["standardized_error"].corr(by_series.shift())
    inside = table["observed"].between(table["lower"], table["upper"])
    late = inside.iloc[-len(table) // 4 :].mean()
    yield html.tag("h2", "The series")
    yield html.tag(
        "p",
        f"Components: {', '.join(map(repr, series.components))}. The 95% one-step intervals hold "
        f"{inside.mean():.1%} of the observations, and {late:.1%} of the last quarter of them. "
        f"Successive errors have correlation {following:.2f}, which should be near 0.",
    )
    chance = 3 * (0.95 * 0.05 / (len(table) / 4)) ** 0.5
    if late < min(inside.mean(), 0.95) - SHORTFALL - chance:
        yield html.verdict(False, "Forecasts are too narrow.", GROWING)
    steps = 0 if any(isinstance(c, Regression) for c in series.components) else 12
    yield html.picture(partial(plots.forecast, fit.result, steps), "The first series", (10, 3.2))
    for name in make_system(series.components, len(series.seen)).parts:
        yield html.picture(partial(plots.component, fit.result, name), name, (10, 2.4))
