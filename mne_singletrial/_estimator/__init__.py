"""What all estimators share, and the adapters between Epochs and arrays."""

from mne_singletrial._estimator.adapters import ToArray, ToEpochs
from mne_singletrial._estimator.base import Estimator
from mne_singletrial._estimator.denoiser import Denoiser

__all__ = ["Denoiser", "Estimator", "ToArray", "ToEpochs"]
