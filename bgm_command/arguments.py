"""The command's options."""

import argparse
import csv
from collections.abc import Sequence
from typing import Any, NoReturn

MODELS = {"ggm": "ggm", "copula": "copula_ggm", "joint": "joint_ggm", "latent": "latent_ggm"}
PRIORS: dict[str, tuple[str, dict[str, Any]]] = {
    "adaptive-slab": ("AdaptiveSlab", {}),
    "g-wishart": ("GWishart", {"scale": "learned"}),
    "decomposable": ("HyperInverseWishart", {}),
    "spike-slab": ("SpikeSlab", {}),
    "fused-lasso": ("FusedLasso", {}),
    "group-lasso": ("GroupLasso", {}),
    "marginal-uniform": ("MarginalUniform", {}),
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
        self.exit(2, f"bgm-models: {message}. See bgm-models report --help.\n")


def _listed(text: str) -> list[str]:
    """Split at commas, except within quotes."""
    return [x.strip() for x in next(csv.reader([text], skipinitialspace=True))]


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="bgm-models", description="Bayesian graphical models from a file.")
    command = parser.add_subparsers(required=True, metavar="report").add_parser(
        "report",
        help="fit a network, and write a page and a table of edges",
        description="Fit a network to a table, and write a page and a table of its edges.",
        epilog="Lists have commas between their items, and FIRST:LAST is a range of columns.",
    )
    many: dict[str, Any] = {"type": _listed, "action": "extend", "metavar": "LIST"}
    add = command.add_argument
    add("file", help="delimited text, a workbook, SPSS, Stata, SAS or Parquet")
    add("-o", "--output", metavar="PAGE", help="default: FILE_report.html, in this folder")
    add("--edges", metavar="CSV", help="default: the page's name, ending in _edges.csv")
    add("--model", choices=MODELS, help="default: copula if any column is ordinal, else ggm")
    add("--prior", choices=PRIORS, help="default: adaptive-slab, but for the latent model")
    add("--columns", **many, help="the variables; default: all")
    add("--drop", **many, help="columns to leave out")
    add("--groups", metavar="COLUMN", help="compare the groups that this column names")
    add("--covariates", **many, help="columns to adjust for")
    add("--clusters", metavar="COLUMN", help="names each row's person, school or site")
    add("--weights", metavar="COLUMN", help="holds each row's survey weight")
    add(
        "--robust",
        action=argparse.BooleanOptionalAction,
        help="whether a ggm's rows are Student t; default: if the data call for it",
    )
    add("--missing", **many, help="codes for no answer, such as 9,-99; COLUMN=9 is for one column")
    add("--levels", **many, help="the words of a scale, from low to high")
    add("--index", metavar="COLUMN", help="the column that names the rows")
    add("--sheet", help="of a workbook")
    add("--sep", type=lambda text: {"tab": "\t", "\\t": "\t"}.get(text, text), help="or tab")
    add("--decimal", choices=[".", ","], metavar="MARK")
    add("--encoding")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a line holds the names")
    add("--skiprows", type=int, metavar="N", help="first lines to leave out")
    add("--max-bytes", type=float, default=2e9, metavar="N", help="the limit of the file's size")
    add("--as-given", action="store_true", help="take the table exactly as it is, and ask nothing")
    add("--draws", type=int, metavar="N", help="of each chain; default: until they have settled")
    add("--budget", type=int, default=10, metavar="MINUTES", help="on two cores; default: 10")
    add("--checkpoint", metavar="FILE", help="save the run there as it goes, or go on from there")
    add("--sweeps", type=int, metavar="N", help="the work for each draw")
    add("--seed", type=int, default=1, metavar="N")
    add("--quiet", action="store_true", help="show only warnings and errors")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Let a list of missing codes begin with a minus, which would otherwise mark an option."""
    words = list(argv)
    for at in reversed([at for at, word in enumerate(words[:-1]) if word == "--missing"]):
        words[at : at + 2] = ["=".join(words[at : at + 2])]
    return _parser().parse_args(words)
