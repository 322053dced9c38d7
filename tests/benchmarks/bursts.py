"""A 26 Hz burst of random phase in half of 200 resting trials, and who finds it."""

from functools import cache

import mne
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import mne_singletrial as mst
from tests import recordings
from tests.benchmarks.harness import run, show

FREQUENCY, CENTRE, N_TRIALS = 26, 0.3, 200
FORMS = {
    "LDB": (False, False),
    "SLDB": (True, False),
    "MLDB": (False, True),
    "MSLDB": (True, True),
}


def forms():
    """The four forms at their defaults, and the paper's shift-invariant ones."""
    made = {name: mst.LocalDiscriminantBases(*flags) for name, flags in FORMS.items()}
    return made | {
        f"{name}, whole span": mst.LocalDiscriminantBases(*flags, time_resolution=None)
        for name, flags in FORMS.items()
        if flags[0]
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


def auc(bases, epochs, y):
    pipeline = make_pipeline(bases, LinearDiscriminantAnalysis())
    return cross_val_score(
        pipeline, epochs, y, scoring="roc_auc", error_score="raise"
    ).mean()


def told_the_truth(epochs, y):
    """The AUC of one channel's energy at the burst's own frequency, width and time."""
    lags = epochs.times - CENTRE - np.linspace(-0.02, 0.02, 9)[:, None]
    atoms = np.exp(-((lags / 0.04) ** 2) / 2 + 2j * np.pi * FREQUENCY * lags)
    atoms -= atoms.mean(axis=1, keepdims=True)
    return roc_auc_score(
        y, (np.abs(epochs.get_data()[:, 0] @ atoms.T) ** 2).sum(axis=1)
    )


def main():
    for picks in ("eeg", "Cz"):
        scores, names = {}, {}
        for subject in range(3):
            epochs, y = planted(subject, picks)
            scores[subject] = {
                name: auc(bases, epochs, y) for name, bases in forms().items()
            }
            names[subject] = {
                n: b.fit(epochs, y).features_.index[0] for n, b in forms().items()
            }
            if picks == "Cz":
                scores[subject]["told the truth"] = told_the_truth(epochs, y)
        show(f"A 26 Hz burst on {picks}: AUC, by person", scores, 3)
        show("The top feature", names)


if __name__ == "__main__":
    run(main)
