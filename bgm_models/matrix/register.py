"""What the shared code needs to know of `matrix_normal_ggm` and `matrix_dlm`."""

from collections.abc import Iterator
from typing import Any, ClassVar

import pandas as pd
from numpy.random import Generator

from bgm_models import names
from bgm_models.factory import Factory, padded
from bgm_models.inputs.account import Account
from bgm_models.matrix.evidence import matrix_evidence
from bgm_models.matrix.imputation import impute_matrices
from bgm_models.matrix.inputs import MISTYPED_NOTE
from bgm_models.matrix.report import series_section
from bgm_models.matrix.series import MatrixFit, components_of
from bgm_models.matrix.sides import DIMS
from bgm_models.matrix.times import is_ordered
from bgm_models.results.fit import Fit
from bgm_models.results.imputation import Imputation


class _Matrices(Factory):
    graphs: ClassVar = {
        names.ROW_SIDE: "The graph of the rows",
        names.COLUMN_SIDE: "The graph of the columns",
    }
    dims: ClassVar = {names.Y: DIMS, names.MU: DIMS[1:], names.MISSING: (names.GAP,)}
    fixable = (names.MISSING,)
    marginal_likelihood = staticmethod(matrix_evidence)

    def labels_of_format_1(self, data: dict[str, Any], dim: str, index: pd.Index) -> list[Any]:
        return padded(index, data["shape"][0] if dim == names.TIME else 0)

    def describe(self, fit: Fit) -> Iterator[str]:
        count, rows, columns = fit.data["shape"]
        yield f"Model: {self.name}, on {count:,} matrices of {rows} rows and {columns} columns."

    def methods(self, fit: Fit) -> Iterator[str]:
        count, rows, columns = fit.data["shape"]
        yield f"The data were {count:,} matrices of {rows} rows and {columns} columns."
        account = Account.recorded(fit.result)
        yield from (x for x in (account.notes if account else []) if x.startswith(MISTYPED_NOTE))
        yield from super().methods(fit)

    def impute(self, fit: Fit, interval: float, rng: Generator) -> Imputation:
        return impute_matrices(MatrixFit.of(fit.result, "impute", self.name), interval, rng)


class _MatrixNormalGgm(_Matrices):
    name = "matrix_normal_ggm"
    in_words = "a matrix normal graphical model (Wang and West, 2009)"
    has_log_likelihood = True


class _MatrixDlm(_Matrices):
    name = "matrix_dlm"
    in_words = "a dynamic linear model with graphs over rows and columns (Wang and West, 2009)"
    report = staticmethod(series_section)
    rows_may_be_people = False
    explained = "forecast errors"

    def methods(self, fit: Fit) -> Iterator[str]:
        yield from super().methods(fit)
        notes = fit.data.get("notes", [])
        yield from notes
        if held := [x for x in map(repr, components_of(fit)) if x not in " ".join(notes)]:
            yield f"The discounts were set in advance for {', '.join(held)}."

    def safe_facts(self, data: dict[str, Any]) -> dict[str, Any]:
        without_values = [x for x in data["components"] if "x" not in x]  # a regression has some
        return super().safe_facts(data) | {"components": without_values}

    def labels_of_format_1(self, data: dict[str, Any], dim: str, index: pd.Index) -> list[Any]:
        if dim == names.GAP:
            return list(range(max(index, default=0) + 1))
        in_order = index.sort_values() if dim == names.TIME and is_ordered(index) else index
        return super().labels_of_format_1(data, dim, in_order)
