"""The command ``causes``: from a WHO file of interviews to causes of death."""

import argparse
from functools import partial
from typing import Any

import pandas as pd

import bgm_models as bgm
from bgm_command.jobs import Job, named_columns
from bgm_models import names
from bgm_models.description import description_of
from bgm_models.inputs.frames import as_frame
from bgm_models.latent.subgroups import require_some
from bgm_models.latent.who.indicators import SUBGROUPS
from bgm_models.reports.page import page_of


def _causes(result: Any) -> pd.DataFrame:
    """Return each death's most probable cause, and then all the probabilities."""
    table = bgm.class_probabilities(result)
    top = {"most probable": table.idxmax(axis=1), "probability": table.max(axis=1)}
    return pd.concat([pd.DataFrame(top), table.round(6)], axis=1).rename_axis("ID")


def causes_job(given: argparse.Namespace) -> Job:
    """Read the interviews and the table."""
    marginals, prior = bgm.read_probbase(
        given.probbase, names=given.names, hiv=given.hiv, malaria=given.malaria
    )
    deaths = as_frame(given.file)
    labels, sites = (
        name and named_columns([name], deaths, option)[0]
        for name, option in [(given.labels, "--labels"), (given.sites, "--sites")]
    )
    own = named_columns([x for x in given.by or () if x not in SUBGROUPS], deaths, "--by")
    by = [*(x for x in given.by or () if x in SUBGROUPS), *(deaths[name] for name in own)]
    for name in own:
        require_some(deaths[name].nunique())
    aside = {*own, *named_columns(given.drop or [], deaths, "--drop")} - {labels, sites}
    deaths = deaths.drop(columns=[x for x in aside if x not in own or x not in marginals])
    model = bgm.latent_mixture(
        deaths,
        labels,
        marginals=marginals,
        prior_shares=prior,
        populations=sites,
        as_given=given.as_given,
    )
    for name in SUBGROUPS.keys() & set(given.by or ()):
        require_some(
            sum(x in model.coords[names.NODE] for band in SUBGROUPS[name].values() for x in band)
        )
    said = [f"Read {len(deaths):,} deaths of {given.file}.", *description_of(model).notes]
    return Job("of causes", model, said, partial(page_of, title="Causes of death", by=by), _causes)
