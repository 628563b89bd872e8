"""The command ``map``: from counts and borders to each area's risk."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import bgm_models as bgm
from bgm_command.jobs import Job, named_columns
from bgm_models.errors import InputError
from bgm_models.reports.page import page_of

SHAPES = ".shp", ".geojson", ".gpkg", ".zip"


def map_job(given: argparse.Namespace) -> Job:
    """Read the files, and build the model."""
    table, shapes = bgm.read_table(given.file), None
    table = table.drop(columns=named_columns(given.drop or [], table, "--drop"))
    if Path(given.neighbours).suffix.lower() in SHAPES:
        try:
            import geopandas
        except ImportError:
            raise InputError('To read shapes, run pip install ".[maps]".') from None
        shapes = geopandas.read_file(Path(given.neighbours).resolve(strict=True))
    options: dict[str, Any] = {
        name: named_columns(wanted, table, f"--{name}")
        for name in ("expected", "trials", "sd", "covariates")
        if (wanted := getattr(given, name))
    }
    model = bgm.mcar(
        table if given.time else table.set_index(table.columns[0]),
        given.neighbours if shapes is None else shapes,
        time=given.time,
        suppressed=given.suppressed,
        as_given=given.as_given,
        **options,
    )
    read = bgm.describe_data(model)
    said = [
        f"Read {len(table):,} rows of {given.file}:\n{read.to_string()}\n",
        *read.attrs["notes"],
    ]
    page = partial(page_of, title="Disease map", shapes=shapes)
    return Job("mcar", model, said, page, lambda result: bgm.area_summary(result).set_index("area"))
