"""The command ``report``: from a file to a network."""

import argparse
from functools import partial
from typing import Any

import pandas as pd
import pymc as pm

import bgm_models as bgm
from bgm_command.arguments import MODELS, PRIORS, READING
from bgm_command.jobs import Job, named_columns
from bgm_models.errors import InputError, listing
from bgm_models.groups.differences import find_differences
from bgm_models.inputs.frames import with_named_rows
from bgm_models.inputs.tables import read_variables
from bgm_models.priors.correlation import CorrelationPrior
from bgm_models.priors.joint import JointPrior
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.reports.page import page_of
from bgm_models.results.fit import all_fits, read_fit

KINDS: dict[str, Any] = {
    "ggm": PrecisionPrior,
    "copula": PrecisionPrior,
    "joint": (JointPrior, bgm.priors.AdaptiveSlab),
    "latent": CorrelationPrior,
    "var": PrecisionPrior,
    "ising": bgm.priors.Interactions,
}
IN_TIME = {"person", "day", "time"}
OWN_ROLES = {"latent": set(), "ising": set(), "var": {*IN_TIME, "covariates"}}
NEVER_ROBUST = "copula", *OWN_ROLES


def _read(given: argparse.Namespace) -> pd.DataFrame:
    options: dict[str, Any] = {name: getattr(given, name) for name in READING}
    if any("=" in code for code in given.missing or ()):
        plain = {x: y for x, y in options.items() if x not in ("missing", "levels")}
        table = bgm.read_table(given.file, **plain)
        options["missing"] = {name: [] for name in table}
        for where, _, code in (x.rpartition("=") for x in given.missing):
            for name in named_columns([where], table, "--missing") if where else table:
                options["missing"][name].append(code)
    table = bgm.read_table(given.file, **options)
    kept = (
        named_columns(given.columns, table, "--columns") if given.columns else list(table.columns)
    )
    named = _named(_roles(given, table))
    kept += named
    dropped = named_columns(given.drop or [], table, "--drop")
    table = table.loc[:, table.columns.isin(kept) & ~table.columns.isin(dropped)]
    if table.shape[1] < 2:
        raise InputError(f"A network needs two columns or more, not [{listing(table.columns)}].")
    return table if table.columns[0] in named else with_named_rows(table)


def _roles(given: argparse.Namespace, table: pd.DataFrame) -> dict[str, Any]:
    """Return the factory's keywords that name columns."""
    roles: dict[str, Any] = {}
    for role in (
        x for x in ("groups", "clusters", "weights", "person", "time") if getattr(given, x)
    ):
        [roles[role], *_] = named_columns([getattr(given, role)], table, f"--{role}")
    for role in (x for x in ("covariates", "day") if getattr(given, x)):
        roles[role] = named_columns(getattr(given, role), table, f"--{role}")
    return roles


def _named(roles: dict[str, Any]) -> list[Any]:
    return [name for x in roles.values() for name in (x if isinstance(x, list) else [x])]


def _choose_prior(given: argparse.Namespace, name: str) -> Any:
    kinds = {x: getattr(bgm.priors, kind) for x, (kind, _) in PRIORS.items()}
    suited = [x for x, kind in kinds.items() if issubclass(kind, KINDS[name])]
    if given.prior and given.prior not in suited:
        raise InputError(f"The model {name} takes --prior {' or '.join(suited)}.")
    return given.prior and kinds[given.prior](**PRIORS[given.prior][1])


def _build(given: argparse.Namespace, table: pd.DataFrame) -> tuple[str, pm.Model]:
    """Return the model and its name. With groups, that is a joint one."""
    options, name = _roles(given, table), given.model
    name = name or ("var" if IN_TIME & set(options) else None)
    taken = OWN_ROLES.get(str(name), set(options) - IN_TIME)
    if refused := [role for role in options if role not in taken]:
        raise InputError(f"The {name} model does not take --{refused[0]}.")
    if name == "joint" and not given.groups:
        raise InputError("The joint model needs --groups.")
    if given.robust and name in NEVER_ROBUST:
        raise InputError("--robust is for the models ggm and joint.")
    if name is None and not (given.robust or str(given.prior).endswith("lasso")):
        variables = table.drop(columns=_named(options))
        read = read_variables(variables, given.as_given, ranked=True)[0]
        coarse = any(line.type in ("binary", "ordinal") for line in read.account.lines)
        name = "copula" if coarse or read.coding else None
    if name not in NEVER_ROBUST and given.robust is not None:
        options["robust"] = given.robust
    if given.groups:
        options["copula"] = name == "copula"
    kind = "joint" if given.groups else name or "ggm"
    factory, prior = getattr(bgm, MODELS[kind]), _choose_prior(given, kind)
    model = factory(table, prior=prior, as_given=given.as_given, **options)
    return "joint copula" if options.get("copula") else kind, model


def _edges(result: Any, grouped: bool) -> pd.DataFrame:
    if len(graphs := [fit.var for fit in all_fits(result)]) > 1:
        tables = {var: bgm.edge_summary(result, var) for var in graphs}
        return pd.concat(tables, names=["graph"])
    edges = bgm.edge_summary(result)
    if grouped:
        differences = find_differences(read_fit(result), threshold=0)
        edges = edges.join(differences.loc[:, "differs":])
    return edges


def network_job(given: argparse.Namespace) -> Job:
    """Read the file, and build the model that the options ask for."""
    name, model = _build(given, table := _read(given))
    read = bgm.describe_data(model)
    said = [
        f"Read {len(table):,} rows of {given.file}:\n{read.to_string()}\n",
        *read.attrs["notes"],
    ]
    return Job(name, model, said, page_of, partial(_edges, grouped=bool(given.groups)))
