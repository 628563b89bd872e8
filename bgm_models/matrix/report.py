"""The part of a report on a time series."""

from collections.abc import Iterator
from functools import partial

from bgm_models import names
from bgm_models.matrix import plots
from bgm_models.matrix.components import Regression
from bgm_models.matrix.series import MatrixFit, one_step
from bgm_models.matrix.system import make_system
from bgm_models.results import html
from bgm_models.results.fit import Fit


def series_section(fit: Fit) -> Iterator[str]:
    """Yield checks of the one-step forecasts, and pictures of the first series."""
    if not fit.has(names.PRECISION):
        return
    series, table = (
        MatrixFit.of(fit.result, "report"),
        one_step(fit.result).dropna(subset="standardized_error"),
    )
    by_series = table.groupby(["row", "column"], sort=False)["standardized_error"]
    following = table["standardized_error"].corr(by_series.shift())
    yield html.tag("h2", "The series")
    yield html.tag(
        "p",
        f"Components: {', '.join(map(repr, series.components))}. The 95% one-step intervals hold "
        f"{table['observed'].between(table['lower'], table['upper']).mean():.1%} of the "
        f"observations. Successive errors have correlation {following:.2f}; if that is far from "
        "0, choose other discounts with dlm.choose_discounts, or add a component.",
    )
    steps = 0 if any(isinstance(c, Regression) for c in series.components) else 12
    yield html.picture(partial(plots.forecast, fit.result, steps), "The first series", (10, 3.2))
    for name in make_system(series.components, len(series.seen)).parts:
        yield html.picture(partial(plots.component, fit.result, name), name, (10, 2.4))
