"""Pictures of a result. Each takes ``ax=``, and returns the figure that it drew on."""

from bgm_models.groups.plots import differences
from bgm_models.latent.plots import confusion, shares
from bgm_models.matrix.plots import component, forecast
from bgm_models.results.plots.graphs import heatmap, network, size_trace
from bgm_models.results.plots.modes import path
from bgm_models.spatial.plots import choropleth, ranking

__all__ = [
    "choropleth",
    "component",
    "confusion",
    "differences",
    "forecast",
    "heatmap",
    "network",
    "path",
    "ranking",
    "shares",
    "size_trace",
]
