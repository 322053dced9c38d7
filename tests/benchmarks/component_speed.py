"""How the component model's time and memory grow, beside MNE's ICA."""

import mne
import pandas as pd

import mne_singletrial as mst
from tests.benchmarks.harness import many_channels, peak_bytes, run, show, timed


def measure(epochs):
    return mst.measure_component(epochs, 0.05, 0.32, mode="neg")


PEAKS = {
    "p1": mst.Component(0.05, 0.15, "pos"),
    "n1": mst.Component(0.12, 0.22, "neg"),
    "p2": mst.Component(0.18, 0.32, "pos"),
}


def several():
    rows, names = {}, many_channels(1).ch_names
    planted = {x: mst.simulation.PlantedComponent(x, scale=1.5) for x in PEAKS}
    for n_trials in (300, 1200):
        epochs = mst.simulation.simulate_components(
            planted, n_trials, ch_names=names, tmax=0.6, random_state=0
        )
        seconds = timed(mst.measure_components, epochs, PEAKS, repeats=2)[1]
        memory = peak_bytes(mst.measure_components, epochs, PEAKS)
        rows[n_trials] = {
            "seconds": seconds,
            "over one component's": seconds / timed(measure, epochs, repeats=2)[1],
            "memory over the data's": memory / epochs.get_data().nbytes,
        }
    show("Three components on 64 channels, by trials", pd.DataFrame(rows))


def main():
    several()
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
