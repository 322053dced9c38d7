"""The simulation of Yusoff, Kamel and Hani."""

import warnings

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from scipy.signal import fftconvolve, find_peaks, lfilter

import mne_singletrial as mst
from tests.arrays import as_epochs, as_raw
from tests.benchmarks.harness import peak_bytes, run, show, timed

TIMES = np.arange(-256, 256) / 250
LATENCIES = np.array([0.1, 0.2, 0.3])
DECIBELS = (0, -2, -4, -6, -8, -10)
PAPER = dict(zip(DECIBELS, (96, 92, 92, 86, 78, 86), strict=True))
N_TRIALS = 500


def simulate(decibels, noise_kind, seed, n_trials=N_TRIALS):
    shapes = np.exp(
        -(((TIMES - LATENCIES[:, None]) / [[0.015], [0.018], [0.022]]) ** 2) / 2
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
        1e-5 * (noise + signal * (noise_kind != "no signal")), tmin=TIMES[0]
    )


def third_order_correlation(epochs, order=40):
    """Filter each trial by its own mirrored slice of third-order correlation."""

    def one(trial):
        after = trial[256:] - trial[256:].mean()
        half = np.array(
            [after[: len(after) - lag] ** 2 @ after[lag:] for lag in range(order)]
        )
        taps = np.append(half[:0:-1], half) * np.sign(half[0])
        return fftconvolve(trial - trial.mean(), taps / np.abs(taps).sum(), "same")

    return epochs.copy().apply_function(one)


def in_sets_of(size):
    def method(epochs):
        sets = [
            mst.subspace_filter(epochs[i : i + size])
            for i in range(0, len(epochs), size)
        ]
        return as_epochs(np.concatenate([s.get_data() for s in sets]), tmin=TIMES[0])

    return method


METHODS = {
    "pooled": mst.subspace_filter,
    "pooled over 10": in_sets_of(10),
    "keep_amplitude": lambda epochs: mst.subspace_filter(epochs, keep_amplitude=True),
    "per trial": lambda epochs: mst.subspace_filter(epochs, pool=False),
    "third-order": third_order_correlation,
    "3–20 Hz": lambda epochs: epochs.copy().filter(3, 20, method="iir"),
    "none": lambda epochs: epochs,
}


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


def success_rate(epochs, latencies=LATENCIES):
    return 100 * succeeds(found_latencies(epochs, latencies), latencies).mean()


def simulations():
    for kind in ("paper's", "independent", "no signal"):
        rates, errors = {}, {}
        for decibels in DECIBELS if kind != "no signal" else DECIBELS[-1:]:
            epochs = simulate(decibels, kind, seed=-decibels)
            for name, method in METHODS.items():
                found = found_latencies(method(epochs), LATENCIES)
                good = succeeds(found, LATENCIES)
                rates.setdefault(decibels, {})[name] = 100 * good.mean()
                if name in ("pooled", "per trial", "third-order"):
                    # As in the paper, a failed trial counts as a latency of zero.
                    mean = np.where(good[:, None], found, 0).mean(axis=0)
                    for peak, error in zip(
                        "123", np.abs(mean / LATENCIES - 1), strict=True
                    ):
                        errors.setdefault(decibels, {})[name, f"P{peak}"] = 100 * error
        if kind == "paper's":
            for decibels, rate in PAPER.items():
                rates[decibels]["the paper's figure"] = rate
        show(f"Success (%), {kind} noise, by dB", rates, 0)
        if kind == "paper's":
            show("Error of the mean latency (%), by dB", errors, 1)


def noise_alone(n_sets=200, n_trials=50):
    """What keep_amplitude makes of sets of trials without a response."""
    rows = []
    for seed in range(n_sets):
        epochs = simulate(-10, "no signal", seed, n_trials)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fitted = mst.SubspaceFilter(keep_amplitude=True).fit(epochs)
        warned = any("no response stands out" in str(x.message) for x in caught)
        rows.append({"warned": warned, "average left": fitted.retained_[0]})
    table = 100 * pd.DataFrame(rows)
    show("Noise alone, with keep_amplitude (%)", table.agg(["mean", "max"]), 1)


def loop_at_full_order(data):
    for trial in data.reshape(-1, 512):
        noise, noisy = (
            toeplitz(np.correlate(x, x, "full")[255:] / 256)
            for x in (trial[:256], trial[256:])
        )
        total, V = np.linalg.eigh(noisy)
        of_noise = np.sum(V * (noise @ V), axis=0)
        of_signal = np.maximum(total - of_noise, 0)
        V @ (of_signal / (of_signal + 2 * of_noise) * (V.T @ trial[256:]))


def speed():
    data = simulate(-6, "independent", 0, 300 * 64).get_data().reshape(300, 64, 512)
    epochs = as_epochs(data, tmin=TIMES[0])
    seconds = {
        "pooled": timed(mst.subspace_filter, epochs)[1],
        "per trial": timed(mst.subspace_filter, epochs, pool=False)[1],
        "loop (4 channels × 16)": 16 * timed(loop_at_full_order, data[:, :4])[1],
    }
    table = pd.DataFrame({"seconds": seconds})
    show(
        "64 channels × 300 trials",
        table.assign(speed=table["seconds"].max() / table["seconds"]),
    )
    for minutes in (10, 100):
        raw = as_raw(np.random.default_rng(0).normal(size=(8, 15_000 * minutes)))
        extra = (
            peak_bytes(mst.subspace_filter, raw, noise=(0, 10)) - raw.get_data().nbytes
        )
        print(f"Raw of {minutes} min: {extra / 1e6:.1f} MB beyond the output")


def main():
    simulations()
    noise_alone()
    speed()


if __name__ == "__main__":
    run(main)
