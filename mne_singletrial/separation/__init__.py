"""Methods that split the channels into sources."""

from mne_singletrial.separation._functions import nonlinear_pca
from mne_singletrial.separation._montages import clinical_montage
from mne_singletrial.separation._nonlinear_pca import NonlinearPCA

__all__ = ["NonlinearPCA", "clinical_montage", "nonlinear_pca"]
