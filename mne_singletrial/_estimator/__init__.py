"""What all estimators share, and the adapters between Epochs and arrays."""

from mne_singletrial._estimator.adapters import ToArray, ToEpochs
from mne_singletrial._estimator.base import Estimator
from mne_singletrial._estimator.denoiser import Denoiser
from mne_singletrial._estimator.labels import (
    LEAST_PER_CLASS,
    encode_labels,
    skip_incomparable,
)

__all__ = [
    "LEAST_PER_CLASS",
    "Denoiser",
    "Estimator",
    "ToArray",
    "ToEpochs",
    "encode_labels",
    "skip_incomparable",
]
