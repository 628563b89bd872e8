"""A table saved in any usual way gives the clean table, or a message that names the cause."""

import bz2
import csv
import decimal
import gzip
import lzma
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from tests.examples import FACTORIES, TABLE
from tests.meanings import observed, path_rows

CLEAN = pd.DataFrame(
    {
        "größe": [1.5, -20.25, np.nan, 4.0, 1234.75],
        "count": [3, 0, 12, 7, 1],
        "smokes, daily": ["yes", "no", "no", None, "yes"],
    }
)
SCALE = {1: "never", 2: "sometimes", 3: "always", 9: "Refused"}


def saved(data, name="table.csv", encoding="utf-8"):
    Path(name).write_bytes(data.encode(encoding) if isinstance(data, str) else data)
    return name


def assert_clean(table, clean=CLEAN):
    pd.testing.assert_frame_equal(
        *(x.astype(object).where(x.notna()) for x in (table, clean)), check_column_type=False
    )


def workbook(name="table.xlsx", **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    book.save(name)
    return name


LINES = [list(CLEAN), *CLEAN.astype(object).where(CLEAN.notna(), None).to_numpy().tolist()]
CELLS = st.sampled_from(
    [
        st.integers(-500, 500),
        st.integers(-(10**5), 10**5).map(lambda x: (x + 0.5) / 50),
        st.sampled_from(["red", "Grün", "a; b", 'say "x"', "one, two"]),
    ]
)


@st.composite
def tables(draw):
    names = ["age", "größe", "a b", "x,y", "Q1.2", "é|è"]
    names, rows = draw(st.permutations(names))[: draw(st.integers(1, 5))], draw(st.integers(3, 12))
    columns = {x: draw(st.lists(draw(CELLS), min_size=rows, max_size=rows)) for x in names}
    return pd.DataFrame({"n": np.arange(rows) * 1.5 + 0.25} | columns)


@given(
    tables(),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sets(st.sampled_from(["title", "empty", "trailing", "quoted", "footnote"])),
)
def test_any_dialect_gives_the_same_table(table, marks, encoding, newline, extras):
    sep, decimal = marks
    text = table.to_csv(index=False, sep=sep, decimal=decimal, quoting=int("quoted" in extras))
    lines = [x + sep * ("trailing" in extras) for x in text.splitlines()]
    if "empty" in extras:
        lines[2:2] = ["", sep * (table.shape[1] - 1)]
    lines = ["Survey of 2024", ""] * ("title" in extras) + lines
    lines += ["", "Source: our own"] * ("footnote" in extras)
    assert_clean(bgm.read_table(saved(newline.join(lines), encoding=encoding)), table)


@pytest.mark.filterwarnings("ignore::bgm_models.InputWarning")
@given(st.binary(max_size=60) | st.text('ab1,;."\n\t -', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_one_clear_line(data):
    try:
        assert bgm.read_table(saved(data)).size
    except bgm.InputError as error:
        assert str(error).startswith("Cannot read 'table.csv'") and "\n" not in str(error)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_text(pack):
    assert_clean(bgm.read_table(saved(pack(CLEAN.to_csv(index=False).encode()))))


def test_workbooks_with_titles_and_notes():
    lines = [["Survey"], [], *LINES[:3], [], *LINES[3:]]
    assert_clean(bgm.read_table(workbook(about=[["Read me"]], data=lines)))
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, line in enumerate(lines):
        for j, cell in enumerate(line):
            sheet.write(i, j + 1, cell)
    book.save("table.xls")
    assert_clean(bgm.read_table("table.xls"))


def test_parquet():
    CLEAN.to_parquet("table.parquet")
    assert_clean(bgm.read_table("table.parquet"))


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels_keep_their_order_and_declared_missing_values_are_missing(kind):
    codes = pd.DataFrame({"q": [3, 1, 9, 2], "yes": [1, 2, 2, 1], "age": [30, 41, -99, 52]})
    labels = {"variable_value_labels": {"q": SCALE, "yes": {1: "Yes", 2: "No"}}}
    if kind == "sav":
        pyreadstat.write_sav(codes, "table.sav", missing_ranges={"age": [-99]}, **labels)
    else:
        codes = codes.assign(age=pd.Series([30, 41, "a", 52], dtype=object))
        pyreadstat.write_dta(codes, "table.dta", missing_user_values={"age": ["a"]}, **labels)
    model = bgm.copula_ggm(f"table.{kind}")
    expected = [[2, 1, 30], [0, 0, 41], [np.nan, 0, np.nan], [1, 1, 52]]
    np.testing.assert_array_equal(model.rvs_to_values[model["y"]].eval(), expected)


@pytest.mark.parametrize("factory", [x for x in FACTORIES if x != "matrix_normal_ggm"])
def test_every_factory_takes_a_path(factory):
    class Sized(str):  # the examples count the rows
        def __len__(self):
            return len(TABLE)

    saved("Marks\n" + TABLE.to_csv(index=False, sep=";", decimal=","), encoding="utf-16")
    models = [FACTORIES[factory](x) for x in (Sized("table.csv"), TABLE)]
    np.testing.assert_array_equal(*(x.rvs_to_values[x["y"]].eval() for x in models))
    assert "utf-16" in bgm.describe_data(models[0]).attrs["notes"][1]


def test_spss_measures_and_a_labelled_midpoint():
    codes = pd.DataFrame({"race": [1, 2, 3, 1, 2], "q": [1, 2, 3, 4, 5]})
    labels = {"race": dict(enumerate("abc", 1)), "q": {1: "No", 3: "Not sure", 5: "Yes"}}
    measures = {"race": "nominal", "q": "ordinal"}
    pyreadstat.write_sav(codes, "t.sav", variable_value_labels=labels, variable_measure=measures)
    assert bgm.read_table("t.sav")["q"].tolist() == [1, 2, 3, 4, 5]
    with pytest.raises(bgm.InputError, match="'race' holds text with 3 levels"):
        bgm.copula_ggm("t.sav")


def test_a_slip_among_the_levels_is_named():
    with pytest.raises(bgm.InputError, match=r"'Nevr'.* but levels= has only"):
        bgm.read_table(saved("n,q\n1,Nevr\n2,b\n3,c\n4,d\n"), levels=["never", *"bcd"])


def test_missing_codes_by_column_and_codes_with_leading_zeros():
    table = bgm.read_table(saved("fips,a,b\n06001,9,9\n06003,1,n.k.\n"), {"b": [9, "n.k."]})
    assert table["fips"].tolist() == ["06001", "06003"] and table["a"].tolist() == [9, 1]
    assert table["b"].isna().all()


@pytest.mark.parametrize(
    ("data", "message", "cure"),
    [
        ("a;b\n1,234;2\n5,678;3\n", "could be 1234 or 1.234.*decimal=", {"decimal": ","}),
        ("a;b\n1.234;2\n5.678;3\n", "could be 1.234 or 1234.*decimal=", {"decimal": ","}),
        ("a\tb\n" + "812\t2\n" * 900 + "1.250\t3\n", "'1.250' could be", {"decimal": ","}),
        ("1990,1995,2005\n" + "1,2,3\n4,5,1\n" * 9, "unlike the rest.*header=", {"header": True}),
        ("a,b\n1,2\n".encode("utf-16-le"), "not text.*encoding=", {"encoding": "utf-16-le"}),
        ({"one": LINES, "two": LINES}, "'one', 'two'. Choose with sheet=", {"sheet": "two"}),
    ],
    ids=lambda x: repr(x)[:20],
)
def test_an_ambiguous_file_names_the_keyword_that_settles_it(data, message, cure):
    path = workbook(**data) if isinstance(data, dict) else saved(data)
    with pytest.raises(bgm.InputError, match=message) as caught:
        bgm.read_table(path)
    assert caught.value.keywords.keys() == cure.keys()
    assert pd.api.types.is_numeric_dtype(bgm.read_table(path, **cure).iloc[:, 0])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        pytest.param("Title\na,b\n" + "1,2\n" * 900 + "3,4,5\n", "line 903 has 3", id="late"),
        pytest.param("Title\n\na,b\n" + "1,2\n" * 900 + "3,4,5\n", "line 904 has 3", id="later"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "lines 3 have too few cells"),
        ('a,b\n1,2\n3,"4\n5,6\n', "never closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        pytest.param(b"a,b\n" + b"1,2\n" * 2000 + b"3\x004,5\n", "not text", id="late NUL"),
        (b"PK\x03\x04 cut short", "Check that it is whole"),
        pytest.param(gzip.compress(b"a,b\n1,2\n" * 50)[:-12], "that it is whole", id="cut gzip"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(data, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.read_table(saved(data))


def test_a_large_file_is_refused_also_if_it_is_packed():
    text = b"a,b\n" + b"1,2\n" * 500_000
    with zipfile.ZipFile("table.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
    pd.DataFrame(np.zeros((500_000, 2)), columns=["a", "b"]).to_parquet("table.parquet")
    far = workbook(data=[["a", "b"], [1, 2], [None] * 9000 + [1], *[[]] * 20, [1]])
    for path in saved(text), saved(gzip.compress(text), "t.gz"), "table.zip", "table.parquet", far:
        with pytest.raises(bgm.InputError, match=r"the limit is 1 MB.*max_bytes="):
            bgm.read_table(path, max_bytes=1e6)


def test_an_absent_reader_gives_the_install_command(monkeypatch):
    path = workbook(data=LINES)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(bgm.InputError, match=r"pip install .*\[files\]"):
        bgm.read_table(path)


def test_one_far_cell_is_refused_before_its_grid_is_made():
    sheet = (book := openpyxl.Workbook()).active
    sheet["A1"], sheet["CV900000"] = "a", 1
    book.save("far.xlsx")
    with pytest.raises(bgm.InputError, match="900,000 rows of 100 cells"):
        bgm.read_table("far.xlsx")


def test_the_header_of_pandas_is_refused_and_not_taken_for_false():
    with pytest.raises(bgm.InputError, match="header must be True or False, not 0"):
        bgm.read_table(saved("a,b\n1,2\n3,4\n"), header=0)


def test_an_open_document():
    CLEAN.to_excel("table.ods", index=False)
    assert_clean(bgm.read_table("table.ods"))


def test_merged_cells_hold_their_value_and_a_merged_title_is_none_of_the_table():
    sheet = (book := openpyxl.Workbook()).active
    rows = [[site, at + 0.5, at * at] for at, site in enumerate("nnnsss")]
    for line in [["Sites"], ["site", "size", None], [None, "x", "y"], *rows, [], ["Source: ours"]]:
        sheet.append(line)
    for cells in "A1:C1", "A2:A3", "B2:C2", "A4:A6", "A7:A9", "A11:C11":
        sheet.merge_cells(cells)
    book.save("a.xlsx")
    assert_clean(bgm.read_table("a.xlsx"), pd.DataFrame(rows, columns=["site", "x", "y"]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("PAR1,PAR2\n1,2.5\n4,5.5\n", {"PAR1": [1, 4], "PAR2": [2.5, 5.5]}),
        ("a,b\nkg,cm\n1,2\n3,4\n", {"a": [1, 3], "b": [2, 4]}),
        ("a,b\n1,2\na,b\n3,4\n", {"a": [1, 3], "b": [2, 4]}),
        ("a,b\n(0.002),\u22121\u2009234.5\n3,2\n", {"a": [-0.002, 3], "b": [-1234.5, 2]}),
        ('a,b\n0.5,1\n2.5,"1,2"\n3.5,2\n', {"a": [0.5, 2.5, 3.5], "b": ["1", "1,2", "2"]}),
        ("a\tb\n5.123\t7.250\n6.001\t8.999\n", {"a": [5.123, 6.001], "b": [7.25, 8.999]}),
        ("a,b,c\n1,,3\n4,5\n", {"a": [1, 4], "b": [None, 5], "c": [3, None]}),
        ("name;€\nGrün;2\nBlau;3\n", {"name": ["Grün", "Blau"], "€": [2, 3]}),
        ('Title "A\n\ra,b\r1,2\r3,4\r', {"a": [1, 3], "b": [2, 4]}),
    ],
    ids=lambda x: repr(x)[:14],
)
def test_a_small_file_is_read_as_typed(text, expected):
    assert_clean(bgm.read_table(saved(text)), pd.DataFrame(expected))


@pytest.mark.parametrize(
    ("usual", "late", "first"),
    [
        ("1,234", "1,5", 1.234),
        ("1,234", "1,234.5", 1234),
        ("1.250", "0,5", 1250),
        ("36061", "06001", "36061"),
    ],
)
def test_a_late_cell_decides_the_whole_column(usual, late, first):
    path = saved("a\tb\n" + f"{usual}\t1\n" * 2000 + f"{late}\t2\n")
    assert bgm.read_table(path)["a"][0] == first


def test_numeric_ids_after_an_empty_corner_are_headings():
    rng = np.random.default_rng(0)
    samples = [f"2010.{number}" for number in 1101 + rng.permutation(12)]
    table = pd.DataFrame(rng.poisson(200, (60, 12)), rng.choice(10**6, 60).astype(str), samples)
    table.to_csv("a.csv", quoting=csv.QUOTE_NONNUMERIC)
    assert bgm.read_table("a.csv").columns.tolist() == samples


def test_missing_codes_are_found_among_decimals_and_in_a_loaded_table():
    table = pd.DataFrame(
        {"amount": list(map(decimal.Decimal, ["1.50", "-99.00", "2.25"])), "n": [1, 2, -99]}
    )
    table.to_parquet("a.parquet")
    for source in "a.parquet", table:
        assert bgm.read_table(source, missing=[-99]).isna().sum().tolist() == [1, 1]
    assert table.notna().all(axis=None) and not table.attrs


def test_the_sniffer_would_misread_ordinary_files():
    """This is why the separator is ours to choose."""
    text = "Weights, 2024\nwave 1, adults\n\nage;weight\n" + "31;70,5\n44;82,1\n" * 9
    with pytest.raises(csv.Error, match="Could not determine"):
        csv.Sniffer().sniff(text, "\t;|,")
    assert csv.Sniffer().sniff("31;70,5\n44;82,1\n" * 9, "\t;|,").delimiter == ","
    assert bgm.read_table(saved(text))["weight"][0] == 70.5


AGREE = np.array(["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"])
KINDS = {
    "decimals": lambda x: (x.round(2), x.round(2)),
    "thousands": lambda x: ((3000 * x).round(), (3000 * x).round().map("{:,.0f}".format)),
    "items": lambda x: (level := np.digitize(x, [-0.8, -0.3, 0.3, 0.8]), AGREE[level]),
    "yes": lambda x: (x > 0, np.where(x > 0, "Yes", "No")),
}


@given(
    st.lists(st.sampled_from(sorted(KINDS)), min_size=2, max_size=5),
    st.sampled_from(["comma", "semicolon", "tab", "xlsx", "frame"]),
    st.sampled_from(["", "NA", ".", "Refused"]),
    st.sets(st.sampled_from(["ids", "times", "units", "title", "note"])),
)
def test_any_usual_way_of_keeping_a_survey_gives_the_same_numbers(kinds, form, gap, extras):
    """The one ambiguous form, a comma that no other cell explains, draws its question."""
    rows = path_rows(80)
    pairs = {name: KINDS[kind](rows[name]) for name, kind in zip(rows, kinds, strict=False)}
    expected, table = (pd.DataFrame({name: x[k] for name, x in pairs.items()}) for k in (0, 1))
    table = table.astype(object if form == "xlsx" else str)
    table = table.map(lambda x: x.translate({44: 46, 46: 44})) if form == "semicolon" else table
    table.iloc[5::17, 0], expected = gap, expected.astype(float)
    expected.iloc[5::17, 0] = np.nan
    if "times" in extras:
        table.insert(
            0, "Start", pd.date_range("2024-05-01 09:00", periods=80, freq="77min").astype(str)
        )
    if "ids" in extras:
        table.insert(0, "Nr", range(1, 81))
    lines = [
        list(table),
        *[["Response" if x in pairs else "" for x in table]]
        * ("units" in extras and len(kinds) > 2),
    ]
    lines += table.to_numpy().tolist()
    if form != "frame":
        lines = (
            [["Pilot study"], []] * ("title" in extras)
            + lines
            + [[], ["Source: ours"]] * ("note" in extras)
        )
    source = pd.DataFrame(lines[1:], columns=lines[0]) if form == "frame" else "survey.txt"
    if form == "xlsx":
        source = workbook(data=lines)
    elif form != "frame":
        with open(source, "w", newline="") as file:
            csv.writer(
                file, delimiter={"comma": ",", "semicolon": ";", "tab": "\t"}[form]
            ).writerows(lines)
    if "thousands" in kinds and ("decimals" not in kinds or form == "xlsx"):
        with pytest.raises(bgm.InputError, match="decimal="):
            bgm.copula_ggm(source)
        source = bgm.read_table(source, decimal="," if form == "semicolon" else ".")
    np.testing.assert_array_equal(observed(bgm.copula_ggm(source)), expected)


def test_too_many_variables_are_refused_before_the_file_is_parsed():
    names = ",".join(f"g{k}" for k in range(5000))
    path = saved(f'{names}\n{"1," * 4999}"never closed')
    with pytest.raises(bgm.InputError, match="5,000 variables, and the limit"):
        bgm.ggm(path)
