"""How a model read its data."""

from itertools import zip_longest
from typing import Any

import pandas as pd

from bgm_models.description import Description, description_of
from bgm_models.errors import InputError
from bgm_models.inputs.account import Account, Line
from bgm_models.inputs.columns import BLANK, is_censored
from bgm_models.inputs.words import known_order, normalise, without_code
from bgm_models.modes.mode import Mode
from bgm_models.results.layout import Layout

WITHHELD = (
    "The data drew a warning that may name rows or quote cells, so it is not repeated here. It is "
    'in describe_data(result).attrs["warnings"], for whoever has the whole result.'
)


def describe_data(model: Any) -> pd.DataFrame:
    """Return how a model read each column of its data. Check it before you sample.

    This is for the analyst: unlike a report, it quotes cells and the file, and may name rows.

    Parameters
    ----------
    model : pm.Model from a factory, its result, or a Mode

    Returns
    -------
    DataFrame
        By column: its ``role`` in the model, its ``type``, the ``coding`` of its words or else its
        values, and the number of ``missing`` cells. ``attrs["notes"]`` says what else was left
        out, turned or decoded, and ``attrs["warnings"]`` repeats any warnings.

    Examples
    --------
    >>> from bgm_models import copula_ggm
    >>> survey = {"smokes": ["yes", "no", "refused", "no"], "age": [31.5, 48.0, 52.5, None]}
    >>> describe_data(copula_ggm(survey)).loc["smokes"].tolist()
    ['variable', 'binary', "no = 0, yes = 1; missing: 'refused'", np.int64(1)]
    """
    model = model.tree if isinstance(model, Mode) else model
    if not (fitted := description_of(model)).model:
        raise InputError(
            "describe_data takes a model from a factory, such as bgm.ggm(data), or its result."
        )
    aside = [Line(name, "left out", kind, "", 0) for name, kind in fitted.account.set_aside]
    table = pd.DataFrame([*fitted.account.lines, *aside], columns=Line._fields).set_index("column")
    table.attrs = {"notes": list(fitted.account.notes), "warnings": list(fitted.warnings)}
    return table


def _safe_coding(coding: dict[str, float]) -> str:
    """Describe a coding, with no word but those of our own pairs, such as no and yes."""
    codes = {without_code(normalise(level)): code for level, code in coding.items()}
    if not codes or is_censored(coding):
        return ""
    if known_order(codes.keys() - {BLANK}):
        return ", ".join(f"{word or 'blank'} = {code:g}" for word, code in codes.items())
    order = "alphabetical" if sorted(codes, key=codes.__getitem__) == sorted(codes) else "their"
    return f"{len(coding):,} levels, in {order} order"


def safe_account(layout: Layout) -> Account:
    """Return the account that may be passed on.

    Of each line it takes the column's name, the count, and our own words for its role and type.
    """
    fitted, account = layout.description, layout.description.account
    if layout.kept is not None:  # it was made safe as the rows were taken out
        return account
    codings = dict([*fitted.coding, *(fitted.covariates.columns if fitted.covariates else ())])
    lines = [x._replace(coding=_safe_coding(codings.get(x.column) or {})) for x in account.lines]
    return account._replace(lines=lines, notes=list(account.safe_notes), missing_codes={})


def safe_warnings(fitted: Description, *, with_rows: bool = False) -> list[str]:
    """Return the input warnings that may be passed on, or also those that name rows or cells."""
    pairs = zip_longest(fitted.safe_warnings, fitted.warnings)
    shown = (whole if with_rows and safe == "" else safe or WITHHELD for safe, whole in pairs)
    return list(dict.fromkeys(shown))
