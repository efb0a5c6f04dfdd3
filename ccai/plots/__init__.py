"""Pictures of tables, models and answers. Each function takes `ax`, returns it, and never calls `show`."""

from .answers import confusion_matrix, error_imprecision_curve, row_masses
from .features import class_maps, decision_map, gap_pattern
from .trust import caution_curve, hiding_curve, interval_chart, reliability_diagram

__all__ = [
    "caution_curve",
    "class_maps",
    "confusion_matrix",
    "decision_map",
    "error_imprecision_curve",
    "gap_pattern",
    "hiding_curve",
    "interval_chart",
    "reliability_diagram",
    "row_masses",
]
