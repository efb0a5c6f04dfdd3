"""Pictures of tables, models and answers. Each function takes `ax`, returns it, and never calls `show`."""

from .answers import confusion_matrix, error_imprecision_curve, row_masses
from .features import class_maps, decision_map, gap_pattern

__all__ = ["class_maps", "confusion_matrix", "decision_map", "error_imprecision_curve", "gap_pattern", "row_masses"]
