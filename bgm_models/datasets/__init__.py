"""Bundled data, and the simulation designs of the papers."""

from bgm_models.datasets.bundled import exam_marks
from bgm_models.datasets.diaries import mood_diary
from bgm_models.datasets.maps import grid_counts, grid_counts_by_year
from bgm_models.datasets.matrices import matrix_precisions, simulate_matrices
from bgm_models.datasets.simulated import simulate, three_classes, true_precision
from bgm_models.datasets.symptoms import symptom_checklist

__all__ = [
    "exam_marks",
    "grid_counts",
    "grid_counts_by_year",
    "matrix_precisions",
    "mood_diary",
    "simulate",
    "simulate_matrices",
    "symptom_checklist",
    "three_classes",
    "true_precision",
]
