"""Pictures of a result. Each takes ``ax=``, and returns the figure that it drew on."""

from bgm_models.discrete.checks import sum_scores
from bgm_models.groups.plots import differences
from bgm_models.latent.plots import confusion, shares
from bgm_models.matrix.plots import component, forecast
from bgm_models.results.plots.graphs import heatmap, size_trace
from bgm_models.results.plots.modes import path
from bgm_models.results.plots.networks import layout, network, networks
from bgm_models.results.plots.nodes import centrality
from bgm_models.spatial.plots import choropleth, ranking

__all__ = [
    "centrality",
    "choropleth",
    "component",
    "confusion",
    "differences",
    "forecast",
    "heatmap",
    "layout",
    "network",
    "networks",
    "path",
    "ranking",
    "shares",
    "size_trace",
    "sum_scores",
]
