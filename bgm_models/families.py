"""The one table of the model families, which the code above this file looks things up in.

No family imports another, and the code below them knows none: it reads a result's `Description`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import pymc as pm
from numpy.random import Generator

from bgm_models import names
from bgm_models.description import Description, description_of
from bgm_models.discrete import comparison as field_test
from bgm_models.discrete.ising import ising
from bgm_models.discrete.predictions import impute_answers, new_answer_scores
from bgm_models.discrete.report import MEANING, checked_sums, field_methods, sums_section
from bgm_models.errors import InputError
from bgm_models.gaussian.copula_ggm import copula_again, copula_ggm
from bgm_models.gaussian.evidence import ggm_evidence
from bgm_models.gaussian.ggm import ggm, ggm_again
from bgm_models.gaussian.imputation import impute_cells
from bgm_models.gaussian.report import tails_section, weak_edges_warning
from bgm_models.gaussian.scores import new_row_scores
from bgm_models.groups.joint_ggm import joint_again, joint_ggm
from bgm_models.groups.report import (
    groups_methods,
    groups_rules,
    groups_section,
    same_networks_p_value,
)
from bgm_models.groups.search import JointSearch
from bgm_models.latent.classes import population_parts, probability_error
from bgm_models.latent.drift import drift_warnings
from bgm_models.latent.imputation import impute_latent
from bgm_models.latent.latent_ggm import latent_ggm
from bgm_models.latent.latent_mixture import latent_mixture
from bgm_models.latent.report import classes_methods, classes_section, shares_by, unlabelled_counts
from bgm_models.matrix.evidence import matrix_evidence
from bgm_models.matrix.forecasts import forecast_series
from bgm_models.matrix.imputation import impute_matrices
from bgm_models.matrix.matrix_dlm import matrix_dlm
from bgm_models.matrix.matrix_normal_ggm import matrix_normal_ggm
from bgm_models.matrix.report import SIDES, matrix_methods, series_section
from bgm_models.modes.rebuild import Finder
from bgm_models.modes.spike_slab import SpikeSlabSearch
from bgm_models.results import diagnostics
from bgm_models.results.coverage import group_sizes
from bgm_models.results.diagnostics import Diagnosis, Purpose
from bgm_models.results.evidence import MarginalLikelihood
from bgm_models.results.fit import Fit, main_fit
from bgm_models.results.imputation import Imputation
from bgm_models.results.scores import Scores
from bgm_models.rows import permutation
from bgm_models.rows.comparable import Compared, comparable_rows
from bgm_models.spatial.imputation import impute_areas
from bgm_models.spatial.likelihood import add_log_likelihood
from bgm_models.spatial.mcar import mcar
from bgm_models.spatial.report import areas_methods, areas_section, shapes_section
from bgm_models.spatial.trends import forecast_areas
from bgm_models.temporal.graphical_var import graphical_var
from bgm_models.temporal.predictions import impute_moments, new_moment_scores
from bgm_models.temporal.report import HEADINGS, MEANINGS, lags_section, temporal_methods

Text = Callable[[Fit], Iterable[str]]


def _nothing(fit: Fit) -> Iterable[str]:
    return ()


class Summaries(NamedTuple):
    """How a family works out what the public functions ask of it; None if it cannot."""

    impute: Callable[[Fit, float, Generator], Imputation] | None = None
    log_scores: Callable[[Fit, pd.DataFrame, Generator], Scores] | None = None
    comparable_rows: Callable[[Fit], Compared] | None = None
    marginal_likelihood: Callable[..., MarginalLikelihood] | None = None
    modes: Finder | None = None
    log_likelihood: Callable[..., Any] | None = None
    """What adds the terms for ``az.loo``, if a run adds them unasked."""
    forecast: Callable[..., Any] | None = None
    kept: tuple[Callable[[Fit], Any], ...] = ()
    """Its own summaries of the rows, which a result that is saved without them keeps."""
    purpose: Purpose | None = None
    """What has to settle, if not everything."""
    same_networks: tuple[Callable[[Sequence[Compared], int, Generator], float], str] = (
        permutation.permutation_p_value,
        permutation.NOTE,
    )
    """The test of some `comparable_rows`, and the note that names it."""


class Section(NamedTuple):
    """What a report says of a family."""

    in_words: str = "a Bayesian graphical model"
    body: Text = _nothing
    methods: Text = _nothing
    rules: Text = _nothing
    """Its own verdicts and tests, with which the methods end."""
    warnings: Text = _nothing
    """What makes a fit misleading, even if its chains agree."""
    cautions: Text = _nothing
    """What to know before reading which edges are absent."""
    explained: str = "variance"
    """What a node's predictability is a share of."""
    shows_rows: bool = False
    """Whether its rows cannot be people, so that the body names them and shows their cells."""
    by: Callable[[Fit, Any], Iterable[str]] | None = None
    """Its findings in each group of the rows."""
    maps: Callable[[Fit, Any], Iterable[str]] | None = None
    """Its findings on the shapes of some areas."""
    leads: bool = False
    """Whether the body comes before the graphs."""
    headings: Mapping[str, str] = {}
    """Those of its several graphs, by their prefixes."""
    meanings: Mapping[str, str] = {}
    """What an edge of each says, if that is not the usual."""


class Family(NamedTuple):
    """A factory, and what goes with its models. A hand-written model has the defaults."""

    factory: Callable[..., pm.Model] = pm.Model
    summaries: Summaries = Summaries()
    report: Section = Section()
    tuning_steps: int | None = None
    """Of a run that goes on until it has settled, if it needs fewer than usual."""


FAMILIES = (
    Family(
        ggm,
        Summaries(
            impute_cells,
            new_row_scores,
            comparable_rows,
            ggm_evidence,
            Finder(SpikeSlabSearch, ggm_again),
            pm.compute_log_likelihood,
        ),
        Section("a Bayesian Gaussian graphical model", tails_section, cautions=weak_edges_warning),
    ),
    Family(
        copula_ggm,
        Summaries(
            impute_cells,
            new_row_scores,
            comparable_rows,
            modes=Finder(SpikeSlabSearch, copula_again),
        ),
        Section(
            "a Bayesian Gaussian copula graphical model to the ranks (Hoff, 2007)",
            cautions=weak_edges_warning,
        ),
    ),
    Family(
        joint_ggm,
        Summaries(
            impute_cells,
            new_row_scores,
            comparable_rows,
            modes=Finder(JointSearch, joint_again),
            log_likelihood=pm.compute_log_likelihood,
            kept=(group_sizes, same_networks_p_value),
        ),
        Section(
            "a joint Bayesian Gaussian graphical model for several groups",
            lambda fit: (*groups_section(fit), *tails_section(fit)),
            groups_methods,
            groups_rules,
            leads=True,
        ),
    ),
    Family(
        latent_ggm,
        Summaries(impute_latent, comparable_rows=comparable_rows),
        Section("a Bayesian latent Gaussian graphical model (Li, 2018)"),
    ),
    Family(
        latent_mixture,
        Summaries(
            impute_latent,
            kept=(
                drift_warnings,
                population_parts,
                unlabelled_counts,
                probability_error,
                classes_methods,
            ),
            purpose=Purpose(
                names.SHARE, "the classes' shares", "the rows' probabilities", probability_error
            ),
        ),
        Section(
            "a Bayesian mixture of latent Gaussian graphical models (Li, 2018)",
            classes_section,
            classes_methods,
            warnings=drift_warnings,
            by=shares_by,
            leads=True,
        ),
        tuning_steps=100,
    ),
    Family(
        mcar,
        Summaries(impute_areas, log_likelihood=add_log_likelihood, forecast=forecast_areas),
        Section(
            "a Bayesian disease-mapping model",
            areas_section,
            areas_methods,
            maps=shapes_section,
            explained="spatial effect",
            shows_rows=True,
        ),
    ),
    Family(
        matrix_normal_ggm,
        Summaries(
            impute_matrices,
            marginal_likelihood=matrix_evidence,
            log_likelihood=pm.compute_log_likelihood,
        ),
        Section(
            "a matrix normal graphical model (Wang and West, 2009)",
            methods=matrix_methods,
            headings=SIDES,
        ),
    ),
    Family(
        matrix_dlm,
        Summaries(impute_matrices, marginal_likelihood=matrix_evidence, forecast=forecast_series),
        Section(
            "a dynamic linear model with graphs over rows and columns (Wang and West, 2009)",
            series_section,
            matrix_methods,
            explained="forecast errors",
            shows_rows=True,
            headings=SIDES,
        ),
    ),
    Family(
        graphical_var,
        Summaries(impute_moments, new_moment_scores),
        Section(
            "a Bayesian graphical vector autoregression of order 1 (Epskamp et al., 2018)",
            lags_section,
            temporal_methods,
            leads=True,
            headings=HEADINGS,
            meanings=MEANINGS,
        ),
        tuning_steps=200,
    ),
    Family(
        ising,
        Summaries(
            impute_answers,
            new_answer_scores,
            comparable_rows,
            log_likelihood=pm.compute_log_likelihood,
            kept=(checked_sums,),
            same_networks=(field_test.same_interactions_p_value, field_test.NOTE),
        ),
        Section(
            "a Bayesian Markov random field for binary and ordinal items (Marsman et al., 2025)",
            sums_section,
            field_methods,
            meanings={"": MEANING},
        ),
        tuning_steps=200,
    ),
)


def family_of(fitted: Description) -> Family:
    """Return the entry of the factory that wrote a description."""
    return next((x for x in FAMILIES if x.factory.__name__ == fitted.model), Family())


def diagnose(result: Any, *, safe: bool = False) -> Diagnosis:
    """Say whether a run has settled, by the purpose of its family."""
    purpose = family_of(main_fit(result).description).summaries.purpose
    return diagnostics.diagnose(result, safe=safe, purpose=purpose)


def offered_for(model: Any, summary: str, user: str) -> Any:
    """Return one of the `Summaries` of a model's family, or name the factories that have it."""
    own = family_of(description_of(model)) if isinstance(model, pm.Model) else Family()
    if (found := getattr(own.summaries, summary)) is None:
        able = sorted(
            f"bgm.{x.factory.__name__}" for x in FAMILIES if getattr(x.summaries, summary)
        )
        raise InputError(
            f"{user} takes a model, before any sampling, from one of {', '.join(able)}."
        )
    return found
