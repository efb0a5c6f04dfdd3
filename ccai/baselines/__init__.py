"""The methods that the paper compares CCAI with, as scikit-learn estimators for numeric tables."""

from sklearn.impute import KNNImputer

from .eknn import EKNNClassifier
from .enn import ENNClassifier
from .fcmi import FCMImputer
from .pcc import PCCClassifier
from .somi import SOMImputer

__all__ = ["EKNNClassifier", "ENNClassifier", "FCMImputer", "KNNImputer", "PCCClassifier", "SOMImputer"]
