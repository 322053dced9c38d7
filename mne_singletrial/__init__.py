"""See and measure the evoked response in every single trial, with MNE-Python."""

from mne_singletrial import _accessor, datasets, metrics, simulation, viz
from mne_singletrial._estimator import ToArray, ToEpochs
from mne_singletrial.denoising import (
    IterativeICA,
    SubspaceFilter,
    WaveletDenoiser,
    iterative_ica,
    subspace_filter,
    wavelet_denoise,
)
from mne_singletrial.features import (
    HilbertHuangFeatures,
    LocalDiscriminantBases,
    ProjectionFeatures,
    hilbert_huang,
)
from mne_singletrial.measurement import (
    AsymmetryDetector,
    ComponentModel,
    annotate_n170,
    detect_n170,
    measure_component,
    measure_peaks,
    realign,
)
from mne_singletrial.separation import NonlinearPCA, clinical_montage, nonlinear_pca

__version__ = "0.1.0"

__all__ = [
    "AsymmetryDetector",
    "ComponentModel",
    "HilbertHuangFeatures",
    "IterativeICA",
    "LocalDiscriminantBases",
    "NonlinearPCA",
    "ProjectionFeatures",
    "SubspaceFilter",
    "ToArray",
    "ToEpochs",
    "WaveletDenoiser",
    "annotate_n170",
    "clinical_montage",
    "datasets",
    "detect_n170",
    "hilbert_huang",
    "iterative_ica",
    "measure_component",
    "measure_peaks",
    "metrics",
    "nonlinear_pca",
    "realign",
    "simulation",
    "subspace_filter",
    "viz",
    "wavelet_denoise",
]

_accessor.install()
