"""Methods that return the data with less noise.

Iterative ICA is in `_iterative_ica`, the subspace filter in `_subspace`, its form for a
cap in `_spatiotemporal`, and wavelet denoising in `_wavelet`. Each has its mathematics
beside it, in a `_math` file.
"""

from mne_singletrial._estimator import Denoiser
from mne_singletrial._mne import Picks
from mne_singletrial.denoising._iterative_ica import IterativeICA, iterative_ica
from mne_singletrial.denoising._iterative_ica_math import Passes
from mne_singletrial.denoising._spatiotemporal import (
    SpatiotemporalFilter,
    spatiotemporal_filter,
)
from mne_singletrial.denoising._spatiotemporal_math import JointFilter
from mne_singletrial.denoising._subspace import SubspaceFilter, subspace_filter
from mne_singletrial.denoising._subspace_math import (
    AmplitudeCorrection,
    Restoration,
    Settings,
)
from mne_singletrial.denoising._wavelet import WaveletDenoiser, wavelet_denoise
from mne_singletrial.denoising._wavelet_math import WaveletBasis

__all__ = [
    "IterativeICA",
    "SpatiotemporalFilter",
    "SubspaceFilter",
    "WaveletDenoiser",
    "iterative_ica",
    "spatiotemporal_filter",
    "subspace_filter",
    "wavelet_denoise",
]

DENOISERS = ("wavelet", "iterative-ica", "subspace")  # as the command names them


def make_denoiser(
    name: str, tmin: float | None, tmax: float | None, seed: int, picks: Picks = None
) -> Denoiser:
    """Return one of the `DENOISERS` at its defaults, for a response in a window."""
    if name == "iterative-ica":
        return IterativeICA(tmin, tmax, picks=picks, random_state=seed)
    if name == "wavelet":
        return WaveletDenoiser(picks=picks)
    return SubspaceFilter(picks=picks)
