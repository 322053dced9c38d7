"""A 26 Hz burst of random phase in half of 200 resting trials, and who finds it."""

from functools import cache

import mne
import numpy as np

from tests import recordings

FREQUENCY, CENTRE, N_TRIALS = 26, 0.3, 200
FORMS = {
    "LDB": (False, False),
    "SLDB": (True, False),
    "MLDB": (False, True),
    "MSLDB": (True, True),
}


@cache
def _rest(subject, sfreq):
    return recordings.rest(subject).pick("eeg").resample(sfreq)


def planted(subject, picks, sfreq=256):
    """Return trials of -0.2 to 0.6 s with the burst on each pick, and who has it."""
    raw = _rest(subject, sfreq).copy().pick(picks)
    times = np.arange(round(-0.2 * sfreq), round(0.6 * sfreq) + 1) / sfreq
    data = raw.get_data(stop=N_TRIALS * len(times))
    data = data.reshape(len(data), N_TRIALS, -1).swapaxes(0, 1)
    rng = np.random.default_rng(subject)
    y = rng.permutation(N_TRIALS) % 2
    lag = times - rng.normal(CENTRE, 0.02, (N_TRIALS, 1))
    phase = 2 * np.pi * (FREQUENCY * lag + rng.uniform(size=(N_TRIALS, 1)))
    bursts = 8e-6 * y[:, None] * np.exp(-((lag / 0.04) ** 2) / 2) * np.cos(phase)
    return mne.EpochsArray(data + bursts[:, None], raw.info, tmin=times[0]), y
