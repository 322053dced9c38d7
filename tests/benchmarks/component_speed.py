"""How the component model's time and memory grow, beside MNE's ICA."""

import mne
import pandas as pd

import mne_singletrial as mst
from tests.benchmarks.harness import many_channels, peak_bytes, run, show, timed


def measure(epochs):
    return mst.measure_component(epochs, 0.05, 0.32, mode="neg")


def main():
    rows = {}
    for n_trials in (100, 1000):
        epochs = many_channels(n_trials)
        seconds = timed(measure, epochs, repeats=2)[1]
        ica = timed(mne.preprocessing.ICA(random_state=0).fit, epochs)[1]
        rows[n_trials] = {
            "seconds": seconds,
            "ICA's time over ours": ica / seconds,
            "memory over the data's": peak_bytes(measure, epochs)
            / epochs.get_data().nbytes,
        }
    show("64 channels, by trials", pd.DataFrame(rows))


if __name__ == "__main__":
    run(main)
