"""
The N170 in faces against houses
================================

One person saw faces and houses while wearing a four-channel headband. In which trials
is there an N170, and can it tell the pictures apart?
"""

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.stats import sem
from sklearn.metrics import RocCurveDisplay

import mne_singletrial as mst

mne.set_log_level("WARNING")
raw = mst.datasets.load_muse_n170(1).filter(1, 30)
epochs = mne.Epochs(raw, tmin=-0.1, tmax=0.6, reject={"eeg": 100e-6}, preload=True)
is_face = epochs.events[:, 2] == epochs.event_id["face"]

# %%
# The detector learns from the first half. This recording's markers lag, so the trough
# comes after the usual window. With labels the detector follows it; without, it warns.

half = len(epochs) // 2
detector = mst.AsymmetryDetector(false_alarm=0.05).fit(epochs[:half], is_face[:half])
table = detector.detect(epochs[half:])
print("Window (s):", np.round(detector.window_, 3))
print(table.groupby("condition")["detected"].mean())
mst.viz.plot_detection(detector, epochs[half:], int(table["score"].argmax()))

# %%
# Few houses are detected, as was asked. Four channels show the N170 in only a minority
# of faces, but the continuous score is higher for faces on average. The bands are one
# standard error.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for name, style, colour in (("face", "-", "#0072B2"), ("house", "--", "#D55E00")):
    trials = epochs[name].get_data(["TP9", "TP10"], units="uV").mean(axis=1)
    mean, error = trials.mean(axis=0), sem(trials)
    left.plot(epochs.times, mean, style, color=colour, label=name)
    left.fill_between(epochs.times, mean - error, mean + error, fc=colour, alpha=0.25)
left.set(xlabel="Time (s)", ylabel="Amplitude (µV)", title="TP9 and TP10")
left.legend()
RocCurveDisplay.from_predictions(
    is_face[half:], table["score"], name="Detector", ax=right, plot_chance_level=True
)
right.set(xlabel="Houses detected (share)", ylabel="Faces detected (share)")
plt.show()
