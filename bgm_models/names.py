"""The names of variables and dimensions in models and results."""

from collections.abc import Sequence
from itertools import combinations, permutations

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
PERIOD, PERSISTENCE, LASTING_SHARE = "period", "persistence", "lasting_share"
DRIFT, STEP_SD = "drift", "step_sd"
AREA, CELL, COVARIATE = "area", "cell", "covariate"
SPATIAL_ENTRY, PATTERN, NEIGHBOUR = "spatial_entry", "pattern", "neighbour"
ROW_SIDE, COLUMN_SIDE, SCALED_PRECISION = "row_", "column_", "scaled_precision"
TIME, GAP, MISSING = "time", "gap", "missing"
EDGE_SIZE, SIZE_SHARE, POSITIVE_SHARE, SIZE = "edge_size", "size_share", "positive_share", "size"
NODE_SIGN, DEPARTURE = "node_sign", "departure"
DIFFERENCE_SIZE, DIFFERENCE_RATE = "difference_size", "difference_rate"
COMMUNITY, EDGE_RATE, COMMUNITY_PAIR = "community", "edge_rate", "community_pair"
LAG, BETWEEN, COEFFICIENT, FIRST_PRECISION = "lag_", "between_", "coefficient", "first_precision"
PERSON, PERSON_MEAN, PERSON_LAG = "person", "person_mean", "person_lag"
PERSON_TREND, PERSON_LOG_SCALE = "person_trend", "person_log_scale"
SPREAD, TREND_SPREAD, SCALE_SPREAD = "spread", "trend_spread", "scale_spread"
SCHEDULE, SCHEDULE_PART, CLOCK, CLOCK_PART = "schedule", "schedule_part", "clock", "clock_part"
INTERACTION, THRESHOLD, STEP = "interaction", "threshold", "step"
PRIOR_SWEEPS = "prior_draws_markov_chain_sweeps"
PRIOR_RECORD, DATA_RECORD, KEPT_RECORD = "prior_record", "data_record", "kept_record"


def edge_label(first: Label, second: Label, directed: bool = False) -> str:
    """Label a pair of nodes."""
    return f"{first} {'->' if directed else '--'} {second}"


def edge_labels(nodes: Sequence[Label], directed: bool = False) -> list[str]:
    """Label the pairs of nodes, row by row: along the upper triangle, unless they are directed."""
    pairs = permutations(nodes, 2) if directed else combinations(nodes, 2)
    return [edge_label(first, second, directed) for first, second in pairs]


def step_labels(nodes: Sequence[Label], levels: Sequence[Sequence[float]]) -> list[str]:
    """Label each item's steps from a level to the next, which count from 1."""
    items = zip(nodes, levels, strict=True)
    return [f"{node}:{step}" for node, own in items for step in range(1, len(own))]
