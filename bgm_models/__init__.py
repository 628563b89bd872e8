"""Bayesian graphical models for PyMC."""

from bgm_models import datasets, dlm, plots, priors
from bgm_models.comparison import compare_networks
from bgm_models.discrete.checks import sum_score_check
from bgm_models.discrete.ising import ising, log_odds_ratios
from bgm_models.errors import ApproximationWarning, ConvergenceWarning, InputError, InputWarning
from bgm_models.gaussian.copula_ggm import copula_ggm
from bgm_models.gaussian.ggm import ggm
from bgm_models.gaussian.regression import row_weights
from bgm_models.groups.differences import differential_edges
from bgm_models.groups.joint_ggm import joint_ggm
from bgm_models.inputs.moments import Summary
from bgm_models.inputs.reader import read_table
from bgm_models.latent.accuracy import csmf_accuracy, top_k_accuracy
from bgm_models.latent.classes import class_probabilities
from bgm_models.latent.latent_ggm import latent_ggm
from bgm_models.latent.latent_mixture import latent_mixture
from bgm_models.latent.marginals import class_marginals
from bgm_models.latent.shares import class_shares
from bgm_models.latent.who.probbase import read_probbase
from bgm_models.matrix.long_tables import to_matrices
from bgm_models.matrix.matrix_dlm import matrix_dlm
from bgm_models.matrix.matrix_normal_ggm import matrix_normal_ggm
from bgm_models.modes.mode import Mode
from bgm_models.modes.path import ModePath
from bgm_models.optimising import find_mode, mode_path
from bgm_models.priors.counts import decomposable_counts
from bgm_models.priors.implied import prior_edge_probabilities
from bgm_models.reports.page import report
from bgm_models.results.communities import communities
from bgm_models.results.edges import edge_probabilities, edge_summary, to_networkx, top_graphs
from bgm_models.results.matrices import (
    correlation_matrix,
    covariance_matrix,
    partial_correlations,
    precision_matrix,
)
from bgm_models.results.nodes import node_summary, probability_greater
from bgm_models.results.reading import describe_data
from bgm_models.results.sensitivity import prior_sensitivity
from bgm_models.sampling.sample import sample
from bgm_models.spatial.areas import area_summary, dic
from bgm_models.spatial.mcar import mcar
from bgm_models.spatial.trends import area_trends
from bgm_models.storage.saving import load, save
from bgm_models.summaries import forecast, impute, log_score, marginal_likelihood
from bgm_models.temporal.graphical_var import graphical_var
from bgm_models.temporal.lags import lag_coefficients

__version__ = "0.1.0"

__all__ = [
    "ApproximationWarning",
    "ConvergenceWarning",
    "InputError",
    "InputWarning",
    "Mode",
    "ModePath",
    "Summary",
    "area_summary",
    "area_trends",
    "class_marginals",
    "class_probabilities",
    "class_shares",
    "communities",
    "compare_networks",
    "copula_ggm",
    "correlation_matrix",
    "covariance_matrix",
    "csmf_accuracy",
    "datasets",
    "decomposable_counts",
    "describe_data",
    "dic",
    "differential_edges",
    "dlm",
    "edge_probabilities",
    "edge_summary",
    "find_mode",
    "forecast",
    "ggm",
    "graphical_var",
    "impute",
    "ising",
    "joint_ggm",
    "lag_coefficients",
    "latent_ggm",
    "latent_mixture",
    "load",
    "log_odds_ratios",
    "log_score",
    "marginal_likelihood",
    "matrix_dlm",
    "matrix_normal_ggm",
    "mcar",
    "mode_path",
    "node_summary",
    "partial_correlations",
    "plots",
    "precision_matrix",
    "prior_edge_probabilities",
    "prior_sensitivity",
    "priors",
    "probability_greater",
    "read_probbase",
    "read_table",
    "report",
    "row_weights",
    "sample",
    "save",
    "sum_score_check",
    "to_matrices",
    "to_networkx",
    "top_graphs",
    "top_k_accuracy",
]
