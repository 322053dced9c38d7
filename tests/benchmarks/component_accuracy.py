"""The component model beside its rivals, on real faces planted in real resting EEG."""

import numpy as np
import pandas as pd

import mne_singletrial as mst
from tests.benchmarks.harness import run, show
from tests.helpers import faces, recordings
from tests.helpers.faces import measure_n170, score, told_the_truth
from tests.helpers.real_p3 import answered_trials, spearman, with_random_blinks


def peaks_after(denoise):
    def method(epochs):
        clean = denoise(epochs.copy().pick("P8"))
        return mst.measure_peaks(clean, *faces.PEAK_WINDOW, mode="neg")

    return method


def woody(epochs, max_lag=0.06, channel="P8", window=faces.WINDOW):
    """Move each trial to its best correlation with the average, and repeat."""
    trials, sfreq = epochs.get_data(channel)[:, 0], epochs.info["sfreq"]
    inside = (epochs.times >= window[0]) & (epochs.times <= window[1])
    lags = np.arange(-round(max_lag * sfreq), round(max_lag * sfreq) + 1)
    windows = trials[:, np.add.outer(lags, np.flatnonzero(inside))]
    windows -= windows.mean(axis=-1, keepdims=True)
    best = np.full(len(trials), len(lags) // 2)
    for _ in range(10):
        match = windows @ windows[np.arange(len(trials)), best].mean(axis=0)
        best = match.argmax(axis=1)
    return pd.DataFrame({"latency": lags[best] / sfreq, "amplitude": match.max(axis=1)})


METHODS = {
    "constant guess": lambda e: pd.DataFrame({"latency": np.zeros(len(e)), "gain": 1}),
    "peaks": peaks_after(lambda epochs: epochs),
    "Woody": lambda epochs: woody(epochs).rename(columns={"amplitude": "gain"}),
    "wavelet, peaks": peaks_after(mst.wavelet_denoise),
    "iterative ICA, peaks": peaks_after(lambda e: mst.iterative_ica(e, random_state=0)),
    "subspace, peaks": peaks_after(mst.subspace_filter),
    "model, P8 alone": lambda epochs: measure_n170(epochs, picks="P8"),
    "model, 30 trials": lambda epochs: measure_n170(epochs[:30]),
    "model, 100–220 ms": lambda e: mst.measure_component(e, 0.1, 0.22, mode="neg"),
    "model": measure_n170,
}


def planted_faces():
    rows = []
    for person in recordings.face_people():
        epochs = faces.planted(person)
        tables = {name: method(epochs) for name, method in METHODS.items()}
        tables["told the truth"] = told_the_truth(epochs, person)
        for name, table in tables.items():
            found = score(table, epochs.metadata, faces.response(person))
            rows.append({"method": name, **found})
    medians = pd.DataFrame(rows).groupby("method", sort=False).median()
    show("Planted faces: medians over people", medians)


def reaction_times():
    epochs = answered_trials()

    def by_model(trials, seed=0):
        options = {"mode": "pos", "random_state": seed}
        return spearman(mst.measure_component(trials, 0.2, 0.7, **options))

    smooth = epochs.copy().filter(None, 8, method="iir")
    peaks = mst.measure_peaks(smooth, 0.2, 0.7, mode="pos", picks="Pz")
    lags = woody(smooth, 0.1, "Pz", (0.2, 0.69))["latency"].to_numpy()
    found = {
        "peaks at Pz, below 8 Hz": [spearman(peaks)],
        "50 % area, likewise": [
            spearman(peaks.assign(latency=peaks["fractional_area_latency"]))
        ],
        "Woody, likewise": [spearman(peaks.assign(latency=lags))],
        "model": [by_model(epochs)],
        "model, 10 seeds": [by_model(epochs, seed) for seed in range(10)],
        "model, 10 sets of blinks": [
            by_model(with_random_blinks(epochs, s)) for s in range(10)
        ],
    }
    table = {
        name: pd.Series(x).agg(["min", "median", "max"]) for name, x in found.items()
    }
    show("Spearman's r of P3 latency with reaction time", pd.DataFrame(table).T)


def main():
    planted_faces()
    reaction_times()


if __name__ == "__main__":
    run(main)
