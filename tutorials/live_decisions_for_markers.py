"""
Live decisions for markers
==========================

A detector is calibrated on the first part of a recording. The rest is then replayed in
small chunks, as an amplifier would send them, and each picture gets a decision.
"""

import matplotlib.pyplot as plt
import mne
import pandas as pd

import mne_singletrial as mst

mne.set_log_level("WARNING")
raw = mst.datasets.load_muse_n170(1)
event_id, band = {"house": 1, "face": 2}, (1, 30)
events, _ = mne.events_from_annotations(raw, event_id)
split = raw.time_as_index(660)[0]

# %%
# A live filter cannot see the future, so the calibration data get a causal filter too.

calibration = raw.copy().filter(*band, method="iir", phase="forward")
early = events[events[:, 0] < split - 256]
epochs = mne.Epochs(
    calibration, early, event_id, -0.1, 0.6, reject={"eeg": 100e-6}, preload=True
)
detector = mst.AsymmetryDetector().fit(epochs, epochs.events[:, 2] == event_id["face"])
live = mst.LiveTrials(detector, epochs, causal_filter=band)
print(f"Each decision is due {live.delay:.2f} s after its marker.")

# %%
# Each chunk of 12 unfiltered samples is pushed with the markers that fall in it.

data, tables = raw.get_data(), []
for start in range(split, data.shape[1], 12):
    markers = events[(events[:, 0] >= start) & (events[:, 0] < start + 12)]
    table = live.push(data[:, start : start + 12], markers, start=start)
    if len(table):
        tables.append(table)
results = pd.concat([*tables, live.flush()])
print(pd.crosstab(results["status"], results["condition"]))

# %%
# Faces tend to score higher than houses. A trial with an artifact has no score.

figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, marker, colour in (("face", "o", "#0072B2"), ("house", "^", "#D55E00")):
    trials = results[results["condition"] == name]
    axes.plot(trials["event_onset"], trials["score"], marker, c=colour, label=name)
axes.axhline(0, color="0.5", linestyle=":", label="Threshold")
axes.set(xlabel="Time of the marker (s)", ylabel="Score (SDs of the noise)")
figure.legend(loc="outside upper center", ncols=3)
plt.show()
