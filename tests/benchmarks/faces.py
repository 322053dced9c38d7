"""Real face averages planted in real resting EEG: the data of several benchmarks."""

from functools import cache

import mne
import numpy as np
from scipy.signal.windows import tukey

import mne_singletrial as mst
from tests import recordings

N_TRIALS = 200
CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 C3 Cz C4 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
WINDOW = (0.05, 0.32)  # for the component model
PEAK_WINDOW = (0.1, 0.2)
_BAND = (0.5, 30)


@cache
def _rest(subject):
    raw = recordings.rest(subject).rename_channels({"T5": "P7", "T6": "P8"})
    return raw.pick(CHANNELS).filter(*_BAND).resample(256)


def background(subject, seed):
    """Rest plus 2 µV of sensor noise, without which its null space gives all away."""
    raw = _rest(subject).copy()
    white = np.random.default_rng(seed).normal(size=(len(CHANNELS), raw.n_times))
    noise = mne.filter.filter_data(white, 256, *_BAND)
    raw[:, :] = raw.get_data() + 2e-6 * noise / noise.std()
    return raw.set_eeg_reference()


def response(person, stimulus="Faces"):
    """One person's average at its natural size, tapered to 40–340 ms."""
    evoked = recordings.face_average(person, stimulus).copy().pick(CHANNELS)
    inside = (evoked.times >= 0.04) & (evoked.times <= 0.34)
    taper = np.zeros(len(evoked.times))
    taper[inside] = tukey(inside.sum(), 0.3)
    evoked.data *= taper
    return evoked.set_eeg_reference()


def planted(person, seed=0, *, size=1.0, jitter=0.015, present=True, delay=0.0):
    """Plant a face in 200 trials. `size`, `present` and `delay` may differ by trial."""
    rng = np.random.default_rng([person, seed])
    shifts = rng.normal(0, jitter, N_TRIALS) + delay
    gains = rng.normal(1, 0.25, N_TRIALS) * size * present
    raw = background((person + seed) % 3, [person, seed, 1])
    return mst.simulation.plant_response(
        raw, response(person), shifts=shifts, gains=gains
    )
