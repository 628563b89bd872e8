"""Bundled data, and the simulation designs of the papers."""

from bgm_models.datasets.bundled import exam_marks
from bgm_models.datasets.simulated import simulate, three_classes, true_precision
from bgm_models.matrix.datasets import matrix_precisions, simulate_matrices
from bgm_models.spatial.datasets import grid_counts

__all__ = [
    "exam_marks",
    "grid_counts",
    "matrix_precisions",
    "simulate",
    "simulate_matrices",
    "three_classes",
    "true_precision",
]
