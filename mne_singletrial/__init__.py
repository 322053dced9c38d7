"""See and measure the evoked response in every single trial, with MNE-Python."""

from mne_singletrial import _accessor, datasets, metrics, simulation, viz
from mne_singletrial._estimator import ToArray, ToEpochs
from mne_singletrial.denoising import (
    IterativeICA,
    WaveletDenoiser,
    iterative_ica,
    wavelet_denoise,
)
from mne_singletrial.measurement import measure_peaks

__version__ = "0.1.0"

__all__ = [
    "IterativeICA",
    "ToArray",
    "ToEpochs",
    "WaveletDenoiser",
    "datasets",
    "iterative_ica",
    "measure_peaks",
    "metrics",
    "simulation",
    "viz",
    "wavelet_denoise",
]

_accessor.install()
