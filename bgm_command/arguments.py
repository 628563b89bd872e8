"""The command's options."""

import argparse
import csv
from collections.abc import Sequence
from typing import Any, NoReturn

MODELS = {
    "ggm": "ggm",
    "copula": "copula_ggm",
    "joint": "joint_ggm",
    "latent": "latent_ggm",
    "var": "graphical_var",
    "ising": "ising",
}
PRIORS: dict[str, tuple[str, dict[str, Any]]] = {
    "adaptive-slab": ("AdaptiveSlab", {}),
    "g-wishart": ("GWishart", {"scale": "learned"}),
    "decomposable": ("HyperInverseWishart", {}),
    "spike-slab": ("SpikeSlab", {}),
    "fused-lasso": ("FusedLasso", {}),
    "group-lasso": ("GroupLasso", {}),
    "marginal-uniform": ("MarginalUniform", {}),
    "interactions": ("Interactions", {}),
}
READING = [
    "missing",
    "levels",
    "index",
    "sheet",
    "sep",
    "decimal",
    "encoding",
    "header",
    "skiprows",
    "max_bytes",
]
"""Those that `read_table` takes."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bgm-models: {message}. See {self.prog} --help.\n")


def _listed(text: str) -> list[str]:
    """Split at commas, except within quotes."""
    return [x.strip() for x in next(csv.reader([text], skipinitialspace=True))]


MANY: dict[str, Any] = {"type": _listed, "action": "extend", "metavar": "LIST"}


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="bgm-models", description="Bayesian graphical models from a file.")
    commands = parser.add_subparsers(required=True, metavar="report | map | causes", dest="command")
    _add_report(commands)
    _add_map(commands)
    _add_causes(commands)
    return parser


def _add_report(commands: Any) -> None:
    command = commands.add_parser(
        "report",
        help="fit a network, and write a page and a table of edges",
        description="Fit a network to a table, and write a page and a table of its edges.",
        epilog="Lists have commas between their items, and FIRST:LAST is a range of columns.",
    )
    add = command.add_argument
    add("file", help="delimited text, a workbook, SPSS, Stata, SAS or Parquet")
    add("-o", "--output", metavar="PAGE", help="default: FILE_report.html, in this folder")
    add("--edges", metavar="CSV", help="default: the page's name, ending in _edges.csv")
    add(
        "--model",
        choices=MODELS,
        help="default: var for rows in time, copula if any column is ordinal, else ggm",
    )
    add("--prior", choices=PRIORS, help="default: adaptive-slab, but for latent and ising")
    add("--columns", **MANY, help="the variables; default: all")
    add("--drop", **MANY, help="columns to leave out")
    add("--groups", metavar="COLUMN", help="compare the groups that this column names")
    add("--covariates", **MANY, help="columns to adjust for")
    add("--clusters", metavar="COLUMN", help="names each row's person, school or site")
    add("--weights", metavar="COLUMN", help="holds each row's survey weight")
    add("--person", metavar="COLUMN", help="for rows in time: names each row's person")
    add("--day", **MANY, help="for rows in time: the columns that tell the days apart")
    add("--time", metavar="COLUMN", help="for rows in time: holds the beep, the wave or the date")
    add(
        "--robust",
        action=argparse.BooleanOptionalAction,
        help="whether a ggm's rows are Student t; default: if the data call for it",
    )
    add("--missing", **MANY, help="codes for no answer, such as 9,-99; COLUMN=9 is for one column")
    add("--levels", **MANY, help="the words of a scale, from low to high")
    add("--index", metavar="COLUMN", help="the column that names the rows")
    add("--sheet", help="of a workbook")
    add("--sep", type=lambda text: {"tab": "\t", "\\t": "\t"}.get(text, text), help="or tab")
    add("--decimal", choices=[".", ","], metavar="MARK")
    add("--encoding")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a line holds the names")
    add("--skiprows", type=int, metavar="N", help="first lines to leave out")
    add("--max-bytes", type=float, default=2e9, metavar="N", help="the limit of the file's size")
    _add_run(add)


def _add_map(commands: Any) -> None:
    add = commands.add_parser(
        "map",
        help="smooth counts over a map, and write a page and a table of the areas' risks",
        description="Smooth counts over a map, and write a page and a table of the areas' risks.",
        epilog="One column of --expected or the like serves all responses; several go in order.",
    ).add_argument
    add(
        "file",
        help="a row for each area, which the first column names, or for each area and period",
    )
    add(
        "neighbours", help="a table of borders, a GAL or INLA file, or shapes, which also give maps"
    )
    add("--time", metavar="COLUMN", help="holds each row's period")
    add("--expected", **MANY, help="the columns of expected counts")
    add("--trials", **MANY, help="the columns of trials, for binomial counts")
    add("--sd", **MANY, help="the columns of standard errors, for normal responses")
    add("--covariates", **MANY, help="columns to adjust for")
    add("--drop", **MANY, help="columns to leave out")
    add(
        "--suppressed",
        type=int,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the counts that are hidden",
    )
    add("-o", "--output", metavar="PAGE", help="default: FILE_report.html, in this folder")
    add("--areas", metavar="CSV", help="default: the page's name, ending in _areas.csv")
    _add_run(add)


def _add_causes(commands: Any) -> None:
    add = commands.add_parser(
        "causes",
        help="assign causes of death to WHO interviews, and write a page and a table of them",
        description="Assign causes of death, and write a page and each death's probabilities.",
    ).add_argument
    levels = ["high", "low", "very low"]
    add("file", help="interviews in the WHO's format of 2012 or 2016")
    add("--probbase", required=True, metavar="CSV", help="your copy of InterVA's table")
    add("--names", metavar="CSV", help="InterVA's list of the causes' names")
    add("--hiv", choices=levels, help="how common a cause it is; default: as in the table")
    add("--malaria", choices=levels, help="likewise")
    add("-o", "--output", metavar="PAGE", help="default: FILE_report.html, in this folder")
    add("--causes", metavar="CSV", help="default: the page's name, ending in _causes.csv")
    add("--labels", metavar="COLUMN", help="holds the causes that are known")
    add("--sites", metavar="COLUMN", help="names each death's site, which has its own shares")
    add("--by", **MANY, help="also give the shares by age, sex, or columns of the file")
    add("--drop", **MANY, help="columns to leave out")
    _add_run(add)


def _add_run(add: Any) -> None:
    add("--as-given", action="store_true", help="take the table exactly as it is, and ask nothing")
    add("--draws", type=int, metavar="N", help="of each chain; default: until they have settled")
    add("--budget", type=int, default=10, metavar="MINUTES", help="on two cores; default: 10")
    add("--checkpoint", metavar="FILE", help="save the run there as it goes, or go on from there")
    add("--sweeps", type=int, metavar="N", help="the work for each draw")
    add("--seed", type=int, default=1, metavar="N")
    add("--quiet", action="store_true", help="show only warnings and errors")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Let a list of missing codes begin with a minus, which would otherwise mark an option."""
    words = list(argv)
    for at in reversed([at for at, word in enumerate(words[:-1]) if word == "--missing"]):
        words[at : at + 2] = ["=".join(words[at : at + 2])]
    return _parser().parse_args(words)
