"""How a model read its data."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bgm_models.errors import InputError
from bgm_models.factory import facts_of
from bgm_models.inputs.account import Account, Line
from bgm_models.modes.mode import Mode
from bgm_models.records import read_as_built
from bgm_models.results import html

OLDER_NOTE = "This result recorded only the columns that held words or categories."


def describe_data(model: Any) -> pd.DataFrame:
    """Return how a model read each column of its data. Check it before you sample.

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
    lines: list[Any] = [
        (name, "variable", "", ", ".join(f"{x} = {coding[x]:g}" for x in coding), None)
        for name, coding in facts.get("coding", [])
    ]
    return Account(lines, [OLDER_NOTE], {})


def reading_section(result: Any) -> Iterator[str]:
    """Yield the part of a report that says how the data were read."""
    table = describe_data(result)
    yield html.tag("h2", "How your data were read", "data")
    yield from (html.verdict(False, "Check this.", text) for text in table.attrs["warnings"])
    yield html.bullets(table.attrs["notes"])
    if len(table):
        shown = table.reset_index().fillna("").rename(columns={"missing": "missing cells"})
        yield html.ranked_table(shown.rename(columns=str.capitalize), words=True)
