"""The component model beside its rivals, on real faces planted in real resting EEG."""

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve

import mne_singletrial as mst
from tests import recordings
from tests.arrays import r
from tests.benchmarks import faces
from tests.benchmarks.harness import run, show


def model(epochs, **options):
    return mst.measure_component(epochs, *faces.WINDOW, mode="neg", **options)


def peaks_after(denoise):
    def method(epochs):
        clean = denoise(epochs.copy().pick("P8"))
        return mst.measure_peaks(clean, *faces.PEAK_WINDOW, mode="neg")

    return method


def woody(epochs, max_lag=0.06):
    """Move each trial to its best correlation with the average, and repeat."""
    trials, sfreq = epochs.get_data("P8")[:, 0], epochs.info["sfreq"]
    inside = (epochs.times >= faces.WINDOW[0]) & (epochs.times <= faces.WINDOW[1])
    lags = np.arange(-round(max_lag * sfreq), round(max_lag * sfreq) + 1)
    windows = trials[:, np.add.outer(lags, np.flatnonzero(inside))]
    windows -= windows.mean(axis=-1, keepdims=True)
    best = np.full(len(trials), len(lags) // 2)
    for _ in range(10):
        match = windows @ windows[np.arange(len(trials)), best].mean(axis=0)
        best = match.argmax(axis=1)
    return pd.DataFrame({"latency": lags[best] / sfreq, "amplitude": match.max(axis=1)})


def told_the_truth(epochs, person):
    """Bayes' rule with the true template and spreads, and the noise's own covariance.

    That is a spatial times a temporal one, from the trials before the face was added.
    """
    noise = faces.planted(person, size=0).get_data()
    noise -= noise.mean(axis=-1, keepdims=True)
    values, vectors = np.linalg.eigh(np.tensordot(noise, noise, ((0, 2), (0, 2))))
    spatial = (vectors / np.sqrt(np.abs(values)))[:, 1:].T  # less the reference
    white, n = spatial @ noise, noise.shape[-1]
    lags = fftconvolve(white, white[..., ::-1], axes=-1).mean(axis=(0, 1)) / n
    temporal = lags[n - 1 + np.subtract.outer(range(n), range(n))]
    shifts = np.linspace(-0.07, 0.07, 141)
    silence = epochs[: len(shifts)].apply_function(lambda x: 0 * x)
    bank = mst.simulation.plant_response(
        silence, faces.response(person), shifts=shifts, gains=np.ones(len(shifts))
    ).get_data()
    bank = spatial @ (bank - bank.mean(axis=-1, keepdims=True))
    weighted = bank @ np.linalg.inv(temporal)
    match = np.tensordot(spatial @ epochs.get_data(), weighted, ((1, 2), (1, 2)))
    precision = (bank * weighted).sum(axis=(1, 2)) + 1 / 0.25**2
    gain = (match + 1 / 0.25**2) / precision
    log = (precision * gain**2 - np.log(precision) - (shifts / 0.015) ** 2) / 2
    weight = np.exp(log - log.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True)
    return pd.DataFrame({"latency": weight @ shifts, "gain": np.vecdot(weight, gain)})


METHODS = {
    "constant guess": lambda e: pd.DataFrame({"latency": np.zeros(len(e)), "gain": 1}),
    "peaks": peaks_after(lambda epochs: epochs),
    "Woody": lambda epochs: woody(epochs).rename(columns={"amplitude": "gain"}),
    "wavelet, peaks": peaks_after(mst.wavelet_denoise),
    "iterative ICA, peaks": peaks_after(lambda e: mst.iterative_ica(e, random_state=0)),
    "subspace, peaks": peaks_after(mst.subspace_filter),
    "model, P8 alone": lambda epochs: model(epochs, picks="P8"),
    "model, 30 trials": lambda epochs: model(epochs[:30]),
    "model, 100–220 ms": lambda e: mst.measure_component(e, 0.1, 0.22, mode="neg"),
    "model": model,
}


def score(table, truth, response=None):
    """Latencies count after removing their mean offset, and amplitudes as they are."""
    shift, gain = (
        truth[f"true_{x}"].to_numpy()[: len(table)] for x in ("shift", "gain")
    )
    size = table["gain"] if "gain" in table else -table["amplitude"]
    error = table["latency"] - shift
    found = {
        "error (ms)": 1e3 * error.std(),
        "latency r": np.nan_to_num(r(table["latency"], shift)),
        "amplitude r": np.nan_to_num(r(size, gain)),
    }
    if "latency_low" in table:
        bounds = table["latency_low"], table["latency_high"]
        found["latency covered"] = (
            pd.Series(shift + error.mean()).between(*bounds).mean()
        )
    if "latency_low" in table and response is not None:
        near = table["latency"].mean() + np.array([-0.02, 0.02])
        peak = response.get_data(table["channel"][0], None, *near).min()
        bounds = table["amplitude_low"], table["amplitude_high"]
        found["amplitude covered"] = pd.Series(peak * gain).between(*bounds).mean()
    return found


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


def with_blinks(epochs, seed):
    """Add a frontal wave of 200 µV, at a random time, to a tenth of the trials."""
    rng, data = np.random.default_rng(seed), epochs.get_data()
    positions = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    distance = np.linalg.norm(
        positions - positions[epochs.ch_names.index("FPz")], axis=1
    )
    pattern = 200e-6 * np.nan_to_num(np.exp(-distance / 0.06))
    for trial in rng.choice(len(data), len(data) // 10, replace=False):
        lag = epochs.times - rng.uniform(0.1, 0.7)
        data[trial] += np.outer(pattern, np.exp(-((lag / 0.06) ** 2) / 2))
    return epochs.copy().apply_function(lambda _: data, "all", channel_wise=False)


def answered_trials():
    return recordings.p3((0.3, 30))["rt > 0"]


def spearman(table):
    return table["latency"].corr(table["rt"], method="spearman")


def reaction_times():
    epochs = answered_trials()

    def by_model(trials, seed=0):
        options = {"mode": "pos", "random_state": seed}
        return spearman(mst.measure_component(trials, 0.2, 0.7, **options))

    smooth = epochs.copy().filter(None, 8, method="iir")
    found = {
        "peaks at Pz, below 8 Hz": [
            spearman(mst.measure_peaks(smooth, 0.2, 0.7, mode="pos", picks="Pz"))
        ],
        "model": [by_model(epochs)],
        "model, 10 seeds": [by_model(epochs, seed) for seed in range(10)],
        "model, 10 sets of blinks": [
            by_model(with_blinks(epochs, s)) for s in range(10)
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
