"""What a denoiser keeps: of simulated peaks, of real peaks, and of real effects."""

from typing import NamedTuple

import mne
import numpy as np
from scipy.signal import find_peaks, lfilter
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import roc_auc_score

import mne_singletrial as mst
from tests.helpers import experiments, recordings
from tests.helpers.arrays import as_epochs
from tests.helpers.recordings import RESPONSES


def denoised(epochs, denoiser, n_folds=5):
    """Return a copy of the epochs; a `denoiser` of None leaves them as they are."""
    if denoiser is None:
        return epochs
    data, fold = epochs.get_data(), np.arange(len(epochs)) % n_folds
    for k in range(n_folds):
        fitted = clone(denoiser).fit(epochs[fold != k])
        data[fold == k] = fitted.transform(epochs[fold == k]).get_data()
    return epochs.copy().apply_function(lambda _: data, channel_wise=False)


VEP_TIMES = np.arange(-256, 256) / 250
VEP_LATENCIES = np.array([0.1, 0.2, 0.3])
N_VEPS = 500


def simulate_veps(decibels, noise_kind, seed, n_trials=N_VEPS):
    shapes = np.exp(
        -(((VEP_TIMES - VEP_LATENCIES[:, None]) / [[0.015], [0.018], [0.022]]) ** 2) / 2
    )
    signal = np.array([1, 0.8, 1]) @ shapes
    drive = np.random.default_rng(seed).normal(size=(n_trials, 1512))
    noise = lfilter([1], [1, -1.5084, 0.1587, 0.3109, 0.0510], drive)[:, 1000:]
    if noise_kind == "paper's":
        noise[:, :256] = np.sqrt(0.9) * noise[:, 256:]
    noise *= np.sqrt(
        np.mean(signal[256:] ** 2) / noise[:, 256:].var() / 10 ** (decibels / 10)
    )
    return as_epochs(
        1e-5 * (noise + signal * (noise_kind != "no signal")), tmin=VEP_TIMES[0]
    )


def found_latencies(epochs, latencies):
    """For each trial and peak, the highest prominent maximum within 50 ms, or NaN."""
    after = epochs.copy().crop(0, None)
    found = np.full((len(epochs), len(latencies)), np.nan)
    for row, trial in zip(found, after.get_data()[:, 0], strict=True):
        peaks = find_peaks(trial, prominence=np.ptp(trial) / 10)[0]
        for i, latency in enumerate(latencies):
            near = peaks[np.abs(after.times[peaks] - latency) <= 0.05 + 1e-9]
            if near.size:
                row[i] = after.times[near[trial[near].argmax()]]
    return found


def succeeds(found, latencies):
    return (np.abs(found - latencies) <= 0.15 * np.asarray(latencies) + 1e-9).all(
        axis=1
    )


def success_rate(epochs, latencies=VEP_LATENCIES):
    return 100 * succeeds(found_latencies(epochs, latencies), latencies).mean()


class Peak(NamedTuple):
    """A peak of one channel, and the span over which the average's size is taken."""

    epochs: mne.BaseEpochs
    sign: int
    window: tuple
    span: tuple

    def latency(self):
        """That of the plain average's highest local peak in the window."""
        average = self.epochs.average().crop(*self.window)
        wave = self.sign * average.data[0]
        local = find_peaks(wave)[0]
        return average.times[
            local[wave[local].argmax()] if local.size else wave.argmax()
        ]


def _face_peaks(sign, window):
    people = experiments.erp_core("n170")
    return [Peak(person.epochs, sign, window, (0.07, 0.2)) for person in people]


def _vep_peaks(band):
    return [Peak(recordings.pattern_vep(band), 1, (0.08, 0.15), (0.08, 0.2))]


PEAKS = {
    "Pattern VEP, P100": lambda: _vep_peaks(None),
    "Pattern VEP, 1–20 Hz": lambda: _vep_peaks((1, 20)),
    "ERP CORE, P1": lambda: _face_peaks(1, (0.07, 0.14)),
    "ERP CORE, N170": lambda: _face_peaks(-1, (0.11, 0.2)),
    "Laser, N2": lambda: [Peak(recordings.laser(None), -1, (0.15, 0.25), (0.15, 0.45))],
    "EEGLAB, P3": lambda: [
        Peak(recordings.p3((0.3, 30)).pick("Pz"), 1, (0.3, 0.5), (0.2, 0.6))
    ],
}


def size_kept(clean, peak):
    """The average's peak-to-peak amplitude, in percent of the plain average's."""
    after, before = (x.average().crop(*peak.span).data for x in (clean, peak.epochs))
    return 100 * np.ptp(after) / np.ptp(before)


def score_peaks(peaks, method, n_folds=5):
    """In percent: trials that peak near the average, and its peak-to-peak amplitude."""
    found, sizes = [], []
    for peak in peaks:
        clean = denoised(peak.epochs, method, n_folds)
        upright = clean if peak.sign > 0 else clean.copy().apply_function(np.negative)
        found.append(success_rate(upright, [peak.latency()]))
        sizes.append(size_kept(clean, peak))
    return {
        "found": np.mean(found),
        "size": np.median(sizes),
        "smallest": min(sizes),
        "largest": max(sizes),
    }


DENOISING_FUNCTIONS = {
    "wavelet": lambda epochs, window, seed: mst.wavelet_denoise(epochs),
    "wavelet, baseline mask": lambda epochs, window, seed: mst.wavelet_denoise(
        epochs, mask="baseline"
    ),
    "iterative ICA": lambda epochs, window, seed: mst.iterative_ica(
        epochs, *window, random_state=seed
    ),
}


def before_and_after(recording, denoiser, seed):
    load, channel, window, mode = RESPONSES[recording]
    epochs = load().pick(channel)
    clean = DENOISING_FUNCTIONS[denoiser](epochs, window, seed)
    before, after = (
        x.average().get_peak(None, *window, mode=mode, return_amplitude=True)
        for x in (epochs, clean)
    )
    return {
        "r_mean before": mst.metrics.r_mean(epochs)[0],
        "r_mean after": mst.metrics.r_mean(clean)[0],
        "peak shift (ms)": 1e3 * (after[1] - before[1]),
        "peak change (%)": 100 * (after[2] / before[2] - 1),
    }


# Each effect's recordings, the span of its mean amplitude in each, and its sign.
EFFECTS = {
    "N170": lambda: [(x, (0.11, 0.15), -1) for x in experiments.erp_core("n170")],
    "N400": lambda: [(x, (0.3, 0.5), -1) for x in experiments.erp_core("n400")],
    "Speller": lambda: [
        (experiments.speller(person), (peak - 0.025, peak + 0.025), 1)
        for person, peak in ((1, 0.264), (2, 0.472))
    ],
    "VEP": lambda: [(experiments.pattern_vep(), (0.45, 0.6), 1)],
    "Muse": lambda: [(experiments.muse(), (0.19, 0.24), -1)],
    "UCI": lambda: [(experiments.uci(), (0.22, 0.27), 1)],
}
DENOISERS = {
    "none": lambda window: None,
    "wavelet, baseline mask": lambda window: mst.WaveletDenoiser(mask="baseline"),
    "wavelet": lambda window: mst.WaveletDenoiser(),
    "iterative ICA": lambda window: mst.IterativeICA(*window, random_state=0),
    "subspace, keep_amplitude": lambda window: mst.SubspaceFilter(keep_amplitude=True),
    "subspace": lambda window: mst.SubspaceFilter(),
    "subspace, pool=False": lambda window: mst.SubspaceFilter(pool=False),
}


def effect_after(experiment, span, sign, denoiser, n_folds=5):
    """The effect on mean amplitude in µV, its AUC, and the SD about the average."""
    epochs, second = experiment.epochs.copy(), experiment.is_second
    epochs.pick(experiment.channel or 0)
    clean = denoised(epochs, DENOISERS[denoiser](experiment.window), n_folds)
    return scored(clean, second, span, sign)


def scored(clean, second, span, sign, of_noise=(None, None)):
    data = 1e6 * clean.get_data()[:, 0]
    inside = 1e6 * clean.copy().crop(*of_noise).get_data()
    amplitudes = data[:, (clean.times >= span[0]) & (clean.times <= span[1])].mean(
        axis=1
    )
    shuffles = np.random.default_rng(0).permuted(np.tile(second, (20, 1)), axis=1)
    return {
        "effect": amplitudes[second].mean() - amplitudes[~second].mean(),
        "AUC": roc_auc_score(second, sign * amplitudes),
        "AUC, shuffled": np.mean(
            [roc_auc_score(y, sign * amplitudes) for y in shuffles]
        ),
        "noise": (inside - inside.mean(axis=0)).std(),
    }


class XdawnDenoiser(BaseEstimator):
    """MNE's Xdawn with the conditions pooled, as its `apply` denoises."""

    def __init__(self, n_components):
        self.n_components = n_components

    def fit(self, epochs):
        self.xdawn_ = mne.preprocessing.Xdawn(
            self.n_components, reg=1e-3, correct_overlap=False
        )
        self.xdawn_.fit(self._pooled(epochs).crop(*CAP_WINDOW))
        return self

    def transform(self, epochs):
        return self.xdawn_.apply(self._pooled(epochs))["1"]

    @staticmethod
    def _pooled(epochs):
        return mne.EpochsArray(epochs.get_data(), epochs.info, tmin=epochs.tmin)


CAP_WINDOW = (0.08, 0.3)  # from the P1 to the P2
# Each denoiser, and the channels that it needs.
ON_THE_CAP = {
    "none": (None, "PO8"),
    "wavelet, baseline mask": (mst.WaveletDenoiser(mask="baseline"), "PO8"),
    "wavelet": (mst.WaveletDenoiser(), "PO8"),
    "iterative ICA": (mst.IterativeICA(*CAP_WINDOW, random_state=0), "PO8"),
    "subspace, keep_amplitude": (mst.SubspaceFilter(keep_amplitude=True), "PO8"),
    "subspace": (mst.SubspaceFilter(), "PO8"),
    "spatiotemporal": (mst.SpatiotemporalFilter(*CAP_WINDOW), "all"),
    "spatiotemporal, 120-240 ms": (mst.SpatiotemporalFilter(0.12, 0.24), "all"),
    "spatiotemporal, 0-600 ms": (mst.SpatiotemporalFilter(0, None), "all"),
    "Xdawn, 2": (XdawnDenoiser(2), "all"),
    "Xdawn, 4": (XdawnDenoiser(4), "all"),
    "component model": (mst.ComponentModel(0.12, 0.24, "neg", "PO8"), "all"),
}


def face_effect_after(person, name):
    """Like `effect_after`, at PO8 where the faces differ most from the cars."""
    denoiser, picks = ON_THE_CAP[name]
    clean = denoised(person.epochs.copy().pick(picks), denoiser)
    return scored(
        clean.copy().pick("PO8"), person.is_second, (0.13, 0.17), -1, CAP_WINDOW
    )
