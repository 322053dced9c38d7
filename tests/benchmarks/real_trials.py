"""What the denoisers do to real trials, and to the main peak of their average."""

import pandas as pd

import mne_singletrial as mst
from tests.benchmarks.harness import run, show
from tests.recordings import RESPONSES

DENOISERS = {
    "wavelet": lambda epochs, window, seed: mst.wavelet_denoise(epochs),
    "wavelet, baseline mask": lambda epochs, window, seed: mst.wavelet_denoise(
        epochs, mask="baseline"
    ),
    "iterative ICA": lambda epochs, window, seed: mst.iterative_ica(
        epochs, *window, random_state=seed
    ),
}


def compare(recording, denoiser, seed):
    load, channel, window, mode = RESPONSES[recording]
    epochs = load().pick(channel)
    clean = DENOISERS[denoiser](epochs, window, seed)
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


def main():
    rows = {
        (recording, denoiser, seed): compare(recording, denoiser, seed)
        for recording in RESPONSES
        for denoiser in DENOISERS
        for seed in range(10 if denoiser == "iterative ICA" else 1)
    }
    table = pd.DataFrame(rows).T.groupby(level=[0, 1], sort=False).agg(["min", "max"])
    show("Band-passed to 1–20 Hz; iterative ICA over 10 seeds", table)


if __name__ == "__main__":
    run(main)
