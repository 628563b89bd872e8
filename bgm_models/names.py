"""The names of variables and dimensions in models and results."""

from collections.abc import Sequence
from itertools import combinations

Label = int | str

GRAPH, PRECISION, MU, TAU, RHO = "graph", "precision", "mu", "tau", "rho"
DIFFERENCE, GROUP, NODE_SCALE = "difference", "group", "node_scale"
Y, SCATTER, COLUMN_SCALE = "y", "scatter", "column_scale"
NODE, NODE_AUX, EDGE, ROW, BLOCK = "node", "node_aux", "edge", "row", "block"
CORRELATION, SIGMA, LEVEL_WIDTH, SHARE = "correlation", "sigma", "level_width", "share"
MARGINAL_VARIANCE, MARGINAL_SD = "marginal_variance", "marginal_sd"
SHIFT, SHIFT_VARIANCE, SHIFT_SD = "shift", "shift_variance", "shift_sd"
APPARENT_SHARE = "apparent_share"
CLASS, POPULATION, CONTINUOUS, INNER_LEVEL = "class", "population", "continuous", "inner_level"
EFFECT, INTERCEPT, SLOPE, SPATIAL_RHO = "effect", "intercept", "slope", "spatial_rho"
SPATIAL_PRECISION, PATTERN_PRECISION = "spatial_precision", "pattern_precision"
LINK, SMOOTHING, VARIANCE = "link", "smoothing", "variance"
EXPOSURE, OBSERVED, COVARIATES = "exposure", "observed", "covariates"
HIDDEN_LOW, HIDDEN_HIGH = "hidden_low", "hidden_high"
DF, LATENT_SLOPE, SLOPE_VARIANCE = "df", "latent_slope", "slope_variance"
AREA, CELL, COVARIATE = "area", "cell", "covariate"
SPATIAL_ENTRY, PATTERN, NEIGHBOUR = "spatial_entry", "pattern", "neighbour"
ROW_SIDE, COLUMN_SIDE, SCALED_PRECISION = "row_", "column_", "scaled_precision"
TIME, GAP, MISSING = "time", "gap", "missing"
EDGE_SIZE, SIZE_SHARE, POSITIVE_SHARE, SIZE = "edge_size", "size_share", "positive_share", "size"
NODE_SIGN, DEPARTURE = "node_sign", "departure"
DIFFERENCE_SIZE, DIFFERENCE_RATE = "difference_size", "difference_rate"
COMMUNITY, EDGE_RATE, COMMUNITY_PAIR = "community", "edge_rate", "community_pair"
PRIOR_SWEEPS = "prior_draws_markov_chain_sweeps"
PRIOR_RECORD, DATA_RECORD, KEPT_RECORD = "prior_record", "data_record", "kept_record"


def edge_label(first: Label, second: Label) -> str:
    """Label a pair of nodes."""
    return f"{first} -- {second}"


def edge_labels(nodes: Sequence[Label]) -> list[str]:
    """Label the pairs of nodes, along the upper triangle row by row."""
    return [edge_label(*pair) for pair in combinations(nodes, 2)]
