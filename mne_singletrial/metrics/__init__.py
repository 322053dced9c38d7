"""The papers' measures of denoising and separation.

NRF and r_mean reward sameness: replacing every trial by the average wins on both. They
show that noise went, not that the differences between trials survived.
"""

from mne_singletrial.metrics._denoising import nrf, r_mean, snr
from mne_singletrial.metrics._separation import amari_index

__all__ = ["amari_index", "nrf", "r_mean", "snr"]
