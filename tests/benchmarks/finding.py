"""What find_components chooses: on planted peaks, on rest, and in real recordings."""

import numpy as np
import pandas as pd

import mne_singletrial as mst
from tests import recordings
from tests.benchmarks import overlaps
from tests.benchmarks.component_inference import rest_trials
from tests.benchmarks.harness import run, show


def own_window(found, trough):
    """Name the negative component that holds the trough, and neither P1 nor P2."""
    own = [
        name
        for name, x in found.items()
        if x.mode == "neg" and trough - 0.09 < x.tmin < trough < x.tmax < trough + 0.13
    ]
    middles = [(found[name].tmin + found[name].tmax) / 2 for name in own]
    return own[np.abs(np.subtract(middles, trough)).argmin()] if own else None


def error(epochs, components, name):
    table = mst.measure_components(epochs, components).query("component == @name")
    return 1e3 * np.std(table["latency"] - table["true_shift_N170"])


def peaks_apart(correlation, people=None):
    rows = {}
    for person in people or recordings.face_people():
        epochs, given = overlaps.peaks_apart(person, correlation)
        found = mst.find_components(epochs)
        name = own_window(found, overlaps.face_parts(person)[1])
        rows[person] = {
            "found": " ".join(found),
            "N170": name,
            "error ratio": name
            and error(epochs, found, name) / error(epochs, given, "N170"),
        }
    table = pd.DataFrame(rows).T
    show(f"Peaks that move apart, at a correlation of {correlation}", table)
    print("Median ratio of errors", table["error ratio"].dropna().median().round(2))


def rest_alone(n_runs=300):
    seeds = range(3000, 3000 + n_runs)
    empty = [not mst.find_components(rest_trials(seed)) for seed in seeds]
    print(f"\nEmpty in {100 * np.mean(empty):.1f} % of {n_runs} runs on rest")


def main():
    peaks_apart(0)
    peaks_apart(0.5)
    rest_alone()


if __name__ == "__main__":
    run(main)
