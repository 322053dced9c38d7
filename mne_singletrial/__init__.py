"""See and measure the evoked response in every single trial, with MNE-Python."""

# First, since the report reads it while the package is imported.
__version__ = "0.1.0"

from mne_singletrial import _accessor, datasets, metrics, simulation, viz
from mne_singletrial._estimator import ToArray, ToEpochs
from mne_singletrial._models import read_model
from mne_singletrial._report import add_study_to_report, add_to_report
from mne_singletrial.component import (
    Component,
    ComponentModel,
    MultiComponentModel,
    find_components,
    measure_component,
    measure_components,
)
from mne_singletrial.denoising import (
    IterativeICA,
    SpatiotemporalFilter,
    SubspaceFilter,
    WaveletDenoiser,
    iterative_ica,
    spatiotemporal_filter,
    subspace_filter,
    wavelet_denoise,
)
from mne_singletrial.detection import AsymmetryDetector, annotate_n170, detect_n170
from mne_singletrial.features import (
    HilbertHuangFeatures,
    LocalDiscriminantBases,
    ProjectionFeatures,
    hilbert_huang,
)
from mne_singletrial.live import LiveTrials
from mne_singletrial.measurement import lateralize, measure_peaks, realign
from mne_singletrial.overlap import regression_waveforms, remove_overlap
from mne_singletrial.reading import read_people
from mne_singletrial.separation import NonlinearPCA, clinical_montage, nonlinear_pca
from mne_singletrial.study import Study, measure_study, read_study
from mne_singletrial.validation import (
    Recovery,
    check_model,
    check_recovery,
    split_half_reliability,
)

__all__ = [
    "AsymmetryDetector",
    "Component",
    "ComponentModel",
    "HilbertHuangFeatures",
    "IterativeICA",
    "LiveTrials",
    "LocalDiscriminantBases",
    "MultiComponentModel",
    "NonlinearPCA",
    "ProjectionFeatures",
    "Recovery",
    "SpatiotemporalFilter",
    "Study",
    "SubspaceFilter",
    "ToArray",
    "ToEpochs",
    "WaveletDenoiser",
    "add_study_to_report",
    "add_to_report",
    "annotate_n170",
    "check_model",
    "check_recovery",
    "clinical_montage",
    "datasets",
    "detect_n170",
    "find_components",
    "hilbert_huang",
    "iterative_ica",
    "lateralize",
    "measure_component",
    "measure_components",
    "measure_peaks",
    "measure_study",
    "metrics",
    "nonlinear_pca",
    "read_model",
    "read_people",
    "read_study",
    "realign",
    "regression_waveforms",
    "remove_overlap",
    "simulation",
    "spatiotemporal_filter",
    "split_half_reliability",
    "subspace_filter",
    "viz",
    "wavelet_denoise",
]

_accessor.install()
