"""How a model read its data."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bgm_models.errors import InputError
from bgm_models.factory import factory_of, facts_of
from bgm_models.inputs.account import Account, Line
from bgm_models.inputs.columns import BLANK
from bgm_models.inputs.words import known_order, normalise, without_code
from bgm_models.modes.mode import Mode
from bgm_models.records import is_without_rows, read_as_built
from bgm_models.results import html

OLDER_NOTE = "This result recorded only the columns that held words or categories."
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
        values, and the number of ``missing`` cells. ``attrs["notes"]`` says what else was found,
        such as a file's encoding or a calendar, and ``attrs["warnings"]`` repeats any warnings.

    Examples
    --------
    >>> from bgm_models import copula_ggm
    >>> survey = {"smokes": ["yes", "no", "refused", "no"], "age": [31.5, 48.0, 52.5, None]}
    >>> describe_data(copula_ggm(survey)).loc["smokes"].tolist()
    ['variable', 'binary', "no = 0, yes = 1; missing: 'refused'", np.int64(1)]
    """
    model = model.tree if isinstance(model, Mode) else model
    if not (facts := facts_of(model)):
        raise InputError(
            "describe_data takes a model from a factory, such as bgm.ggm(data), or its result."
        )
    account = Account.recorded(model) or _older_account(facts)
    table = pd.DataFrame(account.lines, columns=Line._fields).set_index("column")
    table.attrs = {"notes": account.notes, "warnings": read_as_built(model).get("warnings", [])}
    return table


def _older_account(facts: dict[str, Any]) -> Account:
    unknown: Any = None
    lines = [
        Line(name, "variable", "", ", ".join(f"{x} = {coding[x]:g}" for x in coding), unknown)
        for name, coding in facts.get("coding", [])
    ]
    return Account(lines, [OLDER_NOTE], {}, [OLDER_NOTE])


def _safe_coding(coding: dict[str, float]) -> str:
    """Describe a coding, with no word but those of our own pairs, such as no and yes."""
    codes = {without_code(normalise(level)): code for level, code in coding.items()}
    if not codes:
        return ""
    if known_order(codes.keys() - {BLANK}):
        return ", ".join(f"{word or 'blank'} = {code:g}" for word, code in codes.items())
    order = "alphabetical" if sorted(codes, key=codes.__getitem__) == sorted(codes) else "their"
    return f"{len(coding):,} levels, in {order} order"


def safe_account(result: Any) -> Account:
    """Return the account that may be passed on, from a result of any format.

    Of each line it takes the column's name, the count, and our own words for its role and type.
    """
    facts = facts_of(result)
    account = Account.recorded(result) or _older_account(facts)
    if is_without_rows(result):
        return account
    codings = dict(facts.get("coding", []) + facts.get("covariates", [[]])[0])
    lines = [x._replace(coding=_safe_coding(codings.get(x.column) or {})) for x in account.lines]
    return Account(lines, list(account.safe_notes), {}, account.safe_notes)


def safe_warnings(result: Any, *, with_rows: bool = False) -> list[str]:
    """Return the input warnings that may be passed on, or also those that name rows or cells."""
    built = read_as_built(result)
    if "safe_warnings" not in built:  # older ones may quote anything
        return [WITHHELD] if built.get("warnings") else []
    pairs = zip(built["safe_warnings"], built["warnings"], strict=True)
    return list(dict.fromkeys(x or (whole if with_rows else WITHHELD) for x, whole in pairs))


def reading_section(result: Any) -> Iterator[str]:
    """Yield the part of a report that says how the data were read."""
    result = result.tree if isinstance(result, Mode) else result
    account, public = safe_account(result), not factory_of(result).rows_may_be_people
    yield html.tag("h2", "How your data were read", "data")
    for text in safe_warnings(result, with_rows=public):
        yield html.verdict(False, "Check this.", text)
    yield html.bullets(account.notes)
    if account.lines:
        titles = ["Column", "Role", "Type", "Coding", "Missing cells"]
        table = pd.DataFrame(account.lines, columns=titles, dtype=object).fillna("")
        yield html.ranked_table(table.loc[:, (table != "").any()], words=True)
