"""Seeded Epochs whose true latencies and amplitudes are in their metadata."""

from mne_singletrial.simulation._planting import plant_response
from mne_singletrial.simulation._synthetic import simulate_epochs

__all__ = ["plant_response", "simulate_epochs"]
