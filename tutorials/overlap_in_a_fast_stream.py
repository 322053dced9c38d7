"""
A P300 in a fast stream of flashes
==================================

In a speller, flashes come five times a second, so a target that closely follows another
lies on that one's P300. Does the P300 grow with the time since the last target? Here it
cannot: the same wave is planted after every target, in real EEG at rest by Zyma,
Tukaev, Seleznov and others.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

import mne_singletrial as mst

mne.set_log_level("ERROR")
raw = mst.datasets.load_rest(0).pick("eeg").crop(0, 179).filter(0.3, 20).resample(100)
rng = np.random.default_rng(0)
onsets = 100 + rng.integers(12, 29, 860).cumsum()
is_target = rng.random(860) < 0.25

lags = np.arange(80) / 100
flash = -4e-6 * np.exp(-(((lags - 0.12) / 0.03) ** 2) / 2)
p300 = 20e-6 * np.exp(-(((lags - 0.38) / 0.08) ** 2) / 2)
planted = sum(
    np.convolve(np.bincount(own, minlength=raw.n_times), wave)[: raw.n_times]
    for own, wave in ((onsets, flash), (onsets[is_target], p300))
)
raw.apply_function(lambda x: x + planted, picks=["Cz", "Pz", "P3", "P4"])

since = pd.Series(onsets / 100)[is_target].diff().clip(upper=1)
events = np.column_stack([onsets + raw.first_samp, 0 * onsets, 1 + is_target])
table = pd.DataFrame({"since": since}, range(860))
epochs = mne.Epochs(raw, events, {"other": 1, "target": 2}, -0.1, 0.8, metadata=table)

# %%
# Targets have a wave that the other flashes lack, so the responses depend on the
# condition. The regression finds the planted P300 within 3 µV.

waveforms = mst.regression_waveforms(epochs, raw, on="condition")
mst.viz.plot_overlap(waveforms, epochs["target"], channel="Pz")
plt.show()

# %%
# Without the correction, the P300 seems to depend on the time since the last target,
# because that one's wave lies in the baseline. With it, the slope is gone.

corrected = mst.remove_overlap(epochs, raw, on="condition")
_, ax = plt.subplots(layout="constrained")
slopes = {}
for name, own in {"Overlapping": epochs, "Corrected": corrected}.items():
    targets = own["since > 0.3"]
    model = mst.ComponentModel(0.2, 0.56, "pos", "Pz", verbose="error").fit(targets)
    slopes[name] = model.regress(targets, "since").loc["amplitude"].iloc[0]
    trials = model.measure(targets)
    means = trials.groupby(trials["since"].round(1))["amplitude_unshrunk"].mean()
    ax.plot(1e6 * means, "o-", label=name)
ax.set(xlabel="Time since the last target (s)", ylabel="P300 amplitude (µV)")
ax.legend()
plt.show()
print(pd.DataFrame(slopes))
