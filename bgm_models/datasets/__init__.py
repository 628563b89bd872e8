"""Bundled data, and the simulation designs of the papers."""

from bgm_models.datasets.bundled import exam_marks
from bgm_models.datasets.simulated import simulate, three_classes, true_precision
from bgm_models.datasets.spatial import grid_counts

__all__ = ["exam_marks", "grid_counts", "simulate", "three_classes", "true_precision"]
