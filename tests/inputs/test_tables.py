import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.tables import as_table

MARKS = bgm.datasets.exam_marks()
CONTAINERS = {
    "nullable": MARKS.convert_dtypes(),
    "arrow": MARKS.convert_dtypes(dtype_backend="pyarrow"),
    "array": MARKS.to_numpy(),
    "fortran": np.asfortranarray(MARKS, dtype=float),
    "lists": MARKS.to_numpy().tolist(),
    "dict": MARKS.to_dict("list"),
    "polars": pl.DataFrame(MARKS.to_dict("list")),
    "float32": MARKS.astype("float32"),
    "objects": MARKS.astype(object),
    "padded text": " " + MARKS.astype(str),
    "decimal commas": MARKS.astype(str) + ",0",
    "odd names": MARKS.set_axis([1.5, ("a", 1), "größe", "身長", None], axis=1),
    "repeated index": MARKS.set_axis([0] * 88),
    "empty rows": MARKS.reindex([-1, *range(40), -2, *range(40, 88)]),
}


@pytest.mark.parametrize("data", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container_gives_the_same_numbers_and_is_left_alone(data):
    before = repr(data)
    values = as_table(data).values
    assert (values == MARKS.to_numpy()).all()
    values[:] = 0
    assert repr(data) == before


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (7, "'extra' is constant"),
        (np.nan, "'extra' is empty"),
        (MARKS["vectors"], "'extra' duplicates column 'vectors'"),
        (np.r_[1:4, -np.inf, 5:89], "'extra' is infinite in row 3"),
        (list("abcd") * 22, "'extra' holds text with 4 levels"),
        (pd.Categorical([1, 2, 3, 4] * 22), "'extra' holds text with 4 levels"),
        (pd.to_timedelta(np.arange(88) % 9, "min"), "'extra' holds dates, times"),
        ([f"{x} kg" for x in range(88)], "'extra' holds text"),
        (["1", "2", "1,2", "3"] * 22, "'extra' mixes .* lists several codes"),
        (["1.5", "2.5", "n.k.", "4"] * 22, "'n.k.' in row 2"),
        (["1,234", "2,500"] * 44, "'1,234' could be 1234 or 1.234"),
        (["1.5", "2,5"] * 44, "'extra' mixes decimal points"),
        (["1.5", "<0.1"] * 44, "'<0.1', beyond a limit.* bgm.copula_ggm"),
    ],
)
def test_a_bad_column_is_refused_by_name(column, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.ggm(MARKS.assign(extra=column))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (MARKS.rename(columns={"vectors": "algebra"}), "'algebra' is repeated"),
        (pd.read_csv(io.StringIO(MARKS.to_csv(sep=";"))), "separator"),
        (MARKS["algebra"], "1 dimension"),
        (MARKS.head(1), "two rows"),
        ([[1, 2], [3]], "do not form a table"),
        ("marks.csv", "not there"),
    ],
)
def test_a_bad_table_is_refused(data, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.ggm(data)


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(bgm.InputWarning, match="like dummies") as caught:
        bgm.ggm(MARKS.assign(g_1=MARKS["algebra"] > 53, g_2=MARKS["algebra"] < 48))
    assert caught[0].filename == __file__


@given(
    st.lists(st.floats(-1e9, 1e9) | st.none(), min_size=1, max_size=8),
    st.sampled_from([{}, {",": ""}, {",": ".", ".": ","}, {",": "", ".": ","}, {",": "\u00a0"}]),
    st.sampled_from(["NA", ".", "", " n/a", None]),
)
def test_numbers_held_as_text_are_read_as_meant(numbers, marks, missing):
    text = [missing if x is None else f" {x:,.2f}".translate(str.maketrans(marks)) for x in numbers]
    expected = [np.nan if x is None else round(x, 2) for x in numbers]
    column = read_column(pd.Series(text, dtype=object), "x")
    assert column.coding is None
    assert column.values == pytest.approx(expected, nan_ok=True)


@given(st.lists(st.text(max_size=5) | st.floats() | st.booleans() | st.none(), max_size=5))
def test_any_cells_are_read_or_refused_by_name(cells):
    try:
        assert len(read_column(pd.Series(cells, dtype=object), "x").values) == len(cells)
    except bgm.InputError as error:
        assert "'x'" in str(error)


def test_answers_in_any_spelling_are_coded_and_the_coding_is_recorded():
    table = as_table({"x": [1, 5, 2, 3, 9], "smokes": ["Yes", "no ", "Y", "Don\u2019t know", "N"]})
    assert table.values[:, 1] == pytest.approx([1, 0, 1, np.nan, 0], nan_ok=True)
    assert table.coding == [("smokes", {"n": 0, "no": 0, "y": 1, "yes": 1})]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_ordered_categories_keep_their_order(library):
    levels, cells = ["none", "mild", "severe", "extreme"], ["extreme", "none", None, "mild"]
    if library == "pandas":
        data = pd.DataFrame(
            {"x": [1, 5, 2, 3], "pain": pd.Categorical(cells, levels, ordered=True)}
        )
    else:
        data = pl.DataFrame({"x": [1, 5, 2, 3], "pain": pl.Series(cells, dtype=pl.Enum(levels))})
    assert as_table(data).values[:, 1] == pytest.approx([3, 0, np.nan, 1], nan_ok=True)
