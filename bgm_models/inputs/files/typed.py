"""Files whose columns have types: those of SPSS, Stata and SAS, and Parquet."""

from pathlib import Path

import pandas as pd

from bgm_models.inputs.files.limits import import_reader, require_cells, require_size
from bgm_models.inputs.files.sheet import Options, Sheet

PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS"}


def read_labelled(path: Path, options: Options, kind: str) -> Sheet:
    """Read codes and their labels by ReadStat, which makes the declared missing values NaN."""
    read = getattr(import_reader("pyreadstat", f"a file of {PROGRAMS[kind]}"), f"read_{kind}")
    given = {"encoding": options.encoding} if options.encoding else {}
    _, about = read(str(path), metadataonly=True, **given)
    # Without a count of rows, a cell takes at least a byte of the file.
    rows = about.number_rows or path.stat().st_size // max(about.number_columns, 1)
    require_cells(rows, about.number_columns, options.max_bytes)
    cells, about = read(str(path), **given)
    labels = {name: dict(x) for name, x in about.variable_value_labels.items()}
    if kind == "sav":  # a missing code's label is no level of the scale
        _, declared = read(str(path), metadataonly=True, user_missing=True, **given)
        for name, spans in declared.missing_ranges.items():
            for code in list(labels.get(name, ())):
                if any(span["lo"] <= code <= span["hi"] for span in spans):
                    del labels[name][code]
    note = f"It is a file of {PROGRAMS[kind]}, read with its labels and declared missing values."
    # SPSS calls most variables nominal by default, so that counts only where some are ordinal.
    measures = about.variable_measure if "ordinal" in about.variable_measure.values() else {}
    nominal = frozenset(x for x in measures if measures[x] == "nominal")
    return Sheet(cells, [note], labels=labels, nominal=nominal)


def read_parquet(path: Path, options: Options) -> Sheet:
    """Read Parquet, with any index and categories that pandas saved."""
    about = import_reader("pyarrow.parquet", "Parquet").read_metadata(path)
    require_cells(about.num_rows, about.num_columns, options.max_bytes)
    size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    require_size(size, options.max_bytes, "unpacked")
    return Sheet(pd.read_parquet(path, engine="pyarrow"), ["It is a Parquet file."], labels={})
