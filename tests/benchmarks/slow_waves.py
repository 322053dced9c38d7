"""A plateau that spans its window, planted in real resting EEG."""

from itertools import product

import numpy as np
import pandas as pd

import mne_singletrial as mst
from tests.arrays import r
from tests.benchmarks import faces
from tests.benchmarks.harness import run, show

WINDOW, HEIGHT, N_TRIALS = (0.4, 0.8), 8e-6, 140


def plateau(times):
    """Rises from 0.15 to 0.3 s, and lasts to the end."""
    return np.clip((times - 0.15) / 0.15, 0, 1)


def planted(seed, picks=None, baseline=(None, 0)):
    """Return the trials and their gains of 1 ± 0.4. The wave is largest at Pz."""
    raw = faces.background(seed % 3, seed).crop(0.3 * (seed // 3))
    silence = {"gains": np.zeros(N_TRIALS), "tmax": 1.0}
    epochs = mst.simulation.plant_response(raw, "n170", **silence)
    sites = {"Pz": 1, "P3": 0.7, "P4": 0.7, "Cz": 0.7, "C3": 0.4, "C4": 0.4}
    pattern = np.array([sites.get(name, 0) for name in epochs.ch_names])
    pattern = np.where(pattern, pattern, -pattern.sum() / np.sum(pattern == 0))
    gains = np.random.default_rng(seed).normal(1, 0.4, N_TRIALS)
    waves = HEIGHT * gains[:, None, None] * np.outer(pattern, plateau(epochs.times))
    epochs.apply_function(lambda noise: noise + waves, channel_wise=False)
    return epochs.pick(picks).apply_baseline(baseline), gains


def score(epochs, gains):
    model = mst.ComponentModel(*WINDOW, "pos", "Pz")
    table = model.fit_measure(epochs)
    truth = pd.Series(HEIGHT * gains)
    return {
        "no_latency": set(table["status"]) - {"outlier"} == {"no_latency"},
        "µV": 1e6 * model.summarize(epochs)["amplitude"].item(),
        "r": r(table["amplitude"], gains),
        "r of the window's mean": r(table["mean_amplitude"], gains),
        "covered": truth.between(
            table["amplitude_low"], table["amplitude_high"]
        ).mean(),
        "SD (µV)": 1e6 * model.amplitude_sd_,
    }


def main(n_runs=24):
    rows = {
        (picks or "all", "applied" if baseline else "none"): pd.DataFrame(
            score(*planted(seed, picks, baseline)) for seed in range(n_runs)
        ).mean()
        for picks, baseline in product((None, "Pz"), ((None, 0), None))
    }
    table = pd.DataFrame(rows).T.rename_axis(["channels", "baseline"])
    show(f"An 8 µV plateau: means of {n_runs} runs", table, 3)


if __name__ == "__main__":
    run(main)
