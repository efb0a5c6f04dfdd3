"""The paper's data sets and experiments, and a protocol that takes any estimator."""

from .datasets import DatasetUnavailable, load_dataset
from .protocol import compare

__all__ = ["DatasetUnavailable", "compare", "load_dataset"]
